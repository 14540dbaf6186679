resource "aws_sns_topic" "orders" {
  name = "${var.env}-orders"
  tags = { stage = var.env }
}

module "queue" {
  source   = "./queue"
  for_each = toset(["billing", "shipping"])
  name     = "${var.env}-${each.key}"
  topic    = aws_sns_topic.orders.arn
  timeout  = var.env == "production" ? 300 : 60
}

resource "aws_sqs_queue" "debug" {
  count = var.env == "staging" ? 1 : 0
  name  = "${var.env}-debug"
}

resource "aws_ssm_parameter" "orders" {
  name  = "/${var.env}/orders/arn"
  type  = "String"
  value = aws_sns_topic.orders.arn
}
