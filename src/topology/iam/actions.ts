/** Every IAM action that a command needs, by purpose. A test compares this with the SDK commands in the source. */
export const ACTIONS = {
  /** IAM has no resource type for these, so only `*` allows them. */
  list: ["sns:GetSubscriptionAttributes", "sns:ListSubscriptions", "sns:ListTopics", "sqs:ListQueues"],
  changeSubscriptions: ["sns:SetSubscriptionAttributes", "sns:Unsubscribe"],

  readTopics: ["sns:GetTopicAttributes", "sns:ListSubscriptionsByTopic", "sns:ListTagsForResource"],
  manageTopics: [
    "sns:CreateTopic",
    "sns:DeleteTopic",
    "sns:SetTopicAttributes",
    "sns:Subscribe",
    "sns:TagResource",
    "sns:UntagResource",
  ],
  subscribe: ["sns:Subscribe"],
  publish: ["sns:Publish"],

  readQueues: ["sqs:GetQueueAttributes", "sqs:GetQueueUrl", "sqs:ListDeadLetterSourceQueues", "sqs:ListQueueTags"],
  manageQueues: ["sqs:CreateQueue", "sqs:DeleteQueue", "sqs:SetQueueAttributes", "sqs:TagQueue", "sqs:UntagQueue"],
  permit: ["sqs:SetQueueAttributes"],
  send: ["sqs:SendMessage"],
  take: ["sqs:ChangeMessageVisibility", "sqs:DeleteMessage", "sqs:ReceiveMessage"],
  deadLetters: ["sqs:CancelMessageMoveTask", "sqs:ListMessageMoveTasks", "sqs:PurgeQueue", "sqs:StartMessageMoveTask"],

  encrypt: ["kms:Decrypt", "kms:GenerateDataKey"],
  decrypt: ["kms:Decrypt"],

  readGrants: ["iam:GetRolePolicy"],
  manageGrants: ["iam:DeleteRolePolicy", "iam:PutRolePolicy"],
  passRoles: ["iam:PassRole"],
  simulate: ["iam:GetRole", "iam:SimulatePrincipalPolicy"],
} as const;

/** The only service that is ever handed a role. */
export const PASSED_TO = { "iam:PassedToService": "sns.amazonaws.com" } as const;
