app: billing

environments:
  "pr-*":
    upstream: staging
    state: sqlite:.fanout/previews.db
    allow: [edited, message-loss, irreversible]
  staging: {}
  production:
    protected: true
    strict: true
