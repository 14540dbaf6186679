# yaml-language-server: $schema=../schema/migration.json
description: Keep the paid orders that SNS cannot hand to billing
up:
  # A queue's dead letters are what its consumer failed on. A subscription's are what never arrived.
  - createQueue:
      name: undelivered
      messageRetentionPeriod: 14d
  - updateSubscription:
      topic: orders
      queue: billing
      deadLetter: { queue: undelivered }
