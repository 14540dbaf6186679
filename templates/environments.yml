# Once environments are listed, any other is refused.
environments:
  dev: {}
  "pr-*":
    allow: [edited, message-loss, irreversible]
    # A table of their own, since any branch can write to it.
    state: dynamodb:fanout-previews
  production:
    protected: true
    strict: true
    state: dynamodb:fanout
    # region: eu-west-1
    # account: "123456789012"
