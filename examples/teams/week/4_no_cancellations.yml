description: Billing stops voiding invoices
allow: [lost-delivery]
up:
  - updateSubscription: { topic: orders, queue: invoices, removeFromFilter: { type: [order_cancelled] } }
