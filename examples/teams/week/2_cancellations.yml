description: Billing voids the invoice of a cancelled order
up:
  - updateSubscription: { topic: orders, queue: invoices, addToFilter: { type: [order_cancelled] } }
