# yaml-language-server: $schema=../schema/migration.json
description: Tell customers about their orders and their parcels
up:
  # The warehouse app owns this topic. It is checked to exist, and never created or deleted here.
  - useTopic: { name: shipments, app: warehouse }

  - createQueue:
      name: emails
      deadLetter: { maxReceiveCount: 5 }
  - subscribe:
      topic: orders
      queue: emails
      filterPolicy:
        type: [event_order_placed]
  - subscribe:
      topic: shipments
      queue: emails
      filterPolicy:
        type: [{ prefix: event_parcel_ }]
