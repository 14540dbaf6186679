# One test for each type of event that the shop sends. Other teams' queues are checked with --live or --with.
- name: a paid order
  topic: orders
  attributes: { type: order_paid }
  reaches: [{ app: billing, queue: invoices }, { app: shipping, queue: parcels }]
- name: a refund
  topic: orders
  attributes: { type: order_refunded }
  reaches: []
