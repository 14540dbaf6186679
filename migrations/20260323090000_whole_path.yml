# yaml-language-server: $schema=../schema/migration.json
description: Connect what sends to the queues, reads them and watches them
# Buckets and functions stay with whoever owns them, and a preview has none. The sandbox takes them to exist.
up:
  # A new invoice is mailed to its customer, by the function that reads all of the queue.
  - createNotification:
      name: new-invoices
      bucket: ${env}-invoices
      events: ["s3:ObjectCreated:*"]
      suffix: .pdf
      queue: emails
      except: ["pr-*"]
  - createTrigger: { queue: emails, function: "${env}-mailer", batchSize: 5, except: ["pr-*"] }

  # The bank's chargebacks arrive through EventBridge.
  - createRule:
      name: chargebacks
      eventPattern: { detail-type: [chargeback] }
      targets: [{ queue: fraud-review, deadLetter: { queue: undelivered } }]
      except: ["pr-*"]

  # The platform team's topic pages whoever is on call.
  - useTopic: { name: alerts, app: platform, except: ["pr-*"] }
  - createAlarm: { name: ledger-stalled, queue: ledger, when: stalled, notify: [alerts], except: ["pr-*"] }

  # In production, any dead letter pages them too.
  - createAlarm: { name: billing-failed, queue: billing-dlq, when: backlog, notify: [alerts], only: production }
  - createAlarm: { name: analytics-failed, queue: analytics-dlq, when: backlog, notify: [alerts], only: production }
  - createAlarm:
      { name: fraud-review-failed, queue: fraud-review-dlq, when: backlog, notify: [alerts], only: production }
  - createAlarm: { name: ledger-failed, queue: ledger-dlq, when: backlog, notify: [alerts], only: production }
  - createAlarm: { name: emails-failed, queue: emails-dlq, when: backlog, notify: [alerts], only: production }
  - createAlarm: { name: undelivered, queue: undelivered, when: backlog, notify: [alerts], only: production }

  # The billing service finds its queue here.
  - createParameter: { path: "/${env}/billing/url", queue: billing, value: url, except: ["pr-*"] }
