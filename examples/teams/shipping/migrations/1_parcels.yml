description: Ship each paid order
up:
  - useTopic: { name: orders, app: shop }
  - createQueue: { name: parcels, deadLetter: { maxReceiveCount: 5 } }
  - subscribe: { topic: orders, queue: parcels, filterPolicy: { type: [order_paid] } }
