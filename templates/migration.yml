# yaml-language-server: $schema=__SCHEMA__

description: __DESCRIPTION__

# List the operations in order. There is no down to write: a rollback works it out.
up:
  # - createTopic: orders
  # - createQueue:
  #     name: billing
  #     visibilityTimeout: 2m
  #     deadLetter: { maxReceiveCount: 5 }
  # - subscribe:
  #     topic: orders
  #     queue: billing
  #     filterPolicy: { type: [order_paid] }
  # - updateQueue: { name: billing, messageRetentionPeriod: 7d }
