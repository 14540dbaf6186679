# yaml-language-server: $schema=schema/project.json
# The example: an online shop. `npm start` migrates it in the sandbox.
app: shop

vars:
  attempts: 3

environments:
  dev: {}
  "pr-*":
    allow: [edited, message-loss, irreversible]
  production:
    protected: true
    vars:
      attempts: 8
