# yaml-language-server: $schema=../schema/migration.json
description: Bill refunds too, and give billing more time
up:
  - updateSubscription:
      topic: orders
      queue: billing
      filterPolicy:
        type: [event_order_paid, event_order_refunded]
  - updateQueue:
      name: billing
      visibilityTimeout: 5m
      tags: { team: finance }
