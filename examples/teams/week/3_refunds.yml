description: Billing credits a refund
up:
  - updateSubscription: { topic: orders, queue: invoices, addToFilter: { type: [order_refunded] } }
