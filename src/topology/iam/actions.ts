/** What handling messages takes, for applications under a grant and for Fanout itself. */
export const ACTIONS = {
  publish: ["sns:Publish"],
  send: ["sqs:SendMessage"],
  take: ["sqs:ChangeMessageVisibility", "sqs:DeleteMessage", "sqs:ReceiveMessage"],
  encrypt: ["kms:Decrypt", "kms:GenerateDataKey"],
  decrypt: ["kms:Decrypt"],
} as const;

export const PASSED_TO_SNS = { "iam:PassedToService": "sns.amazonaws.com" } as const;
