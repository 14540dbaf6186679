const read = ["dynamodb:BatchGetItem", "dynamodb:GetItem", "dynamodb:Query"] as const;

/** The IAM actions that the store needs, all on the table's own ARN. `write` includes `read`. */
export const DYNAMODB_ACTIONS = {
  read,
  write: [...read, "dynamodb:BatchWriteItem", "dynamodb:CreateTable", "dynamodb:DescribeTable", "dynamodb:UpdateItem"],
} as const;
