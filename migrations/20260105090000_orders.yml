# yaml-language-server: $schema=../schema/migration.json
description: Fan order events out to billing and analytics
up:
  # Its messages have the attribute `type`, as the runtime and `fanout publish --event order_paid` send it.
  - createTopic: orders

  # Billing wants paid orders only. A message that it fails on too often goes to billing-dlq.
  - createQueue:
      name: billing
      visibilityTimeout: 2m
      deadLetter:
        maxReceiveCount: ${attempts}
  - subscribe:
      topic: orders
      queue: billing
      rawMessageDelivery: true
      filterPolicy:
        type: [event_order_paid]

  # Analytics wants everything.
  - createQueue:
      name: analytics
      messageRetentionPeriod: 7d
      deadLetter: { maxReceiveCount: 10 }
  - subscribe: { topic: orders, queue: analytics }
