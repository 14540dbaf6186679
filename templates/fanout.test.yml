# yaml-language-server: $schema=__SCHEMA__

# Routing tests. "fanout check" runs them offline: each message must reach exactly the queues listed.
#
# - name: a paid order is billed
#   topic: orders
#   attributes: { type: order_paid }
#   reaches: [billing]
