# yaml-language-server: $schema=../schema/migration.json
description: Keep each account's payments in order
up:
  - createTopic:
      name: payments
      fifo: true
      contentBasedDeduplication: true

  # High throughput: order and duplicates are judged per message group.
  - createQueue:
      name: ledger
      fifo: true
      deduplicationScope: messageGroup
      fifoThroughputLimit: perMessageGroupId
      deadLetter:
        maxReceiveCount: ${attempts}
  - subscribe: { topic: payments, queue: ledger, rawMessageDelivery: true }

  # A FIFO topic may feed a standard queue too.
  - subscribe: { topic: payments, queue: analytics }
