description: Invoice each paid order
up:
  - useTopic: { name: orders, app: shop }
  - createQueue: { name: invoices, deadLetter: { maxReceiveCount: 5 } }
  - subscribe: { topic: orders, queue: invoices, filterPolicy: { type: [order_paid] } }
