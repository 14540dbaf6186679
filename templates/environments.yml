# Once environments are listed, any other is refused.
environments:
  dev: {}
  "pr-*":
    allow: [edited, message-loss, irreversible]
  production:
    protected: true
    # region: eu-west-1
    # account: "123456789012"
