description: What the shop publishes
up:
  - createTopic: orders
  - createTopic: returns
