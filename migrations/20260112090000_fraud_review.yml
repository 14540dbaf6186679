# yaml-language-server: $schema=../schema/migration.json
description: Send large orders for review
up:
  - createQueue:
      name: fraud-review
      visibilityTimeout: 15m
      deadLetter: { maxReceiveCount: 3 }

  # This filter reads the JSON body rather than the message attributes.
  - subscribe:
      topic: orders
      queue: fraud-review
      rawMessageDelivery: true
      filterPolicyScope: MessageBody
      filterPolicy:
        data:
          total: [{ numeric: [">=", 1000] }]
