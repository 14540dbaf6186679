description: Shipping collects returned goods
up:
  - useTopic: { name: returns, app: shop }
  - createQueue: { name: pickups, deadLetter: { maxReceiveCount: 5 } }
  - subscribe: { topic: returns, queue: pickups }
