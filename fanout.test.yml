# yaml-language-server: $schema=schema/routing-tests.json
# `fanout check` runs these in every environment: each message must reach exactly the queues listed.

- name: a new order is confirmed by email, and not yet billed
  topic: orders
  attributes: { type: event_order_placed }
  body: { data: { total: 40 } }
  reaches: [analytics, emails]

- name: a paid order is billed
  topic: orders
  attributes: { type: event_order_paid }
  body: { data: { total: 999.99 } }
  reaches: [analytics, billing]

- name: an order of 1000 or more is reviewed too
  topic: orders
  attributes: { type: event_order_paid }
  body: { data: { total: 1000 } }
  reaches: [analytics, billing, fraud-review]

- name: a refund goes to billing
  topic: orders
  attributes: { type: event_order_refunded }
  body: { data: { total: 40 } }
  reaches: [analytics, billing]

- name: every payment is booked
  topic: payments
  attributes: { type: event_payment_captured }
  body: { data: { total: 40 } }
  reaches: [analytics, ledger]

- name: customers hear about their parcels
  topic: shipments
  attributes: { type: event_parcel_sent }
  reaches: [emails]

- name: but not about the warehouse's own affairs
  topic: shipments
  attributes: { type: event_stock_counted }
  reaches: []
