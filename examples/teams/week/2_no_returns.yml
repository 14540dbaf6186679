description: The shop deletes a topic that it believes unused
allow: [removal]
up:
  - deleteTopic: returns
