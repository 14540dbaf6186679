# Once environments are listed, any other is refused.
environments:
  dev: {}
  "pr-*":
    allow: [edited, message-loss, irreversible]
    # A table of their own, since any branch can write to it.
    state: dynamodb:fanout-previews
    # Other projects have no topics for this pull request, so "useTopic" means their staging.
    upstream: staging
  staging:
    allow: [edited]
    state: dynamodb:fanout-staging
  production:
    protected: true
    strict: true
    state: dynamodb:fanout
    # region: eu-west-1
    # account: "123456789012"
