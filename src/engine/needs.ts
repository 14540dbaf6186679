/** The permissions that carrying out a plan takes, beyond the reads that making it has already tried. */

import { isEmpty, sameValue } from "../topology/compare.js";
import { ACTIONS } from "../topology/iam/actions.js";
import { keyArns, passedRoles, roleArn } from "../topology/iam/arns.js";
import { touchesPolicy } from "../topology/policy.js";
import { attributesOf, type Patch, tagsOf } from "../topology/resource.js";
import type { Plan } from "./plan.js";
import { owedPatch, type Step } from "./step.js";

export interface Need {
  action: string;
  resource: string;
}

const CALLS = {
  topic: {
    create: "sns:CreateTopic",
    read: "sns:GetTopicAttributes",
    set: "sns:SetTopicAttributes",
    tag: "sns:TagResource",
    untag: "sns:UntagResource",
    delete: "sns:DeleteTopic",
  },
  queue: {
    create: "sqs:CreateQueue",
    // Planning a new queue never gets as far as reading one.
    read: "sqs:GetQueueAttributes",
    set: "sqs:SetQueueAttributes",
    tag: "sqs:TagQueue",
    untag: "sqs:UntagQueue",
    delete: "sqs:DeleteQueue",
  },
};

export function needing(actions: readonly string[], ...resources: string[]): Need[] {
  return resources.flatMap((resource) => actions.map((action) => ({ action, resource })));
}

function writeActions(kind: keyof typeof CALLS, patch: Patch, create: boolean): string[] {
  const calls = CALLS[kind];
  const tags = Object.values(tagsOf(patch));
  const sets = touchesPolicy(patch) || !isEmpty(attributesOf(patch));
  return [
    ...(create ? [calls.create, calls.read] : sets ? [calls.set] : []),
    ...(tags.some((value) => value !== null) ? [calls.tag] : []),
    ...(tags.includes(null) ? [calls.untag] : []),
  ];
}

function writing({ resource, create }: Step, patch: Patch, plan: Plan): Need[] {
  if (!create && isEmpty(patch)) return [];
  switch (resource.kind) {
    case "subscription":
      return [
        ...(create ? needing(ACTIONS.subscribe, resource.topicArn) : needing(["sns:SetSubscriptionAttributes"], "*")),
        ...needing(["sns:GetSubscriptionAttributes"], "*"),
      ];
    case "grant":
      return needing(["iam:PutRolePolicy"], roleArn(resource.role, plan.goal.target.scope));
    case "permission":
      return needing(ACTIONS.permit, resource.arn);
    default:
      return needing(writeActions(resource.kind, patch, create), resource.arn);
  }
}

function moving({ key, live, record }: Step, { goal: { target } }: Plan): Need[] {
  const to = record?.owed?.moveTo;
  if (!to) return [];
  const keys = (key: string | undefined): string[] => keyArns(key ? [key] : [], target.scope);
  return [
    ...needing(ACTIONS.take, key),
    ...needing(ACTIONS.decrypt, ...keys(live?.fields.KmsMasterKeyId)),
    ...needing([...ACTIONS.send, "sqs:GetQueueUrl"], to),
    ...needing(ACTIONS.encrypt, ...keys(target.resources.get(to)?.fields.KmsMasterKeyId)),
  ];
}

function deleting(step: Step, plan: Plan): Need[] {
  const { resource, live } = step;
  switch (resource.kind) {
    case "subscription":
      return needing(["sns:Unsubscribe"], "*");
    case "grant":
      return needing(["iam:DeleteRolePolicy"], roleArn(resource.role, plan.goal.target.scope));
    case "permission":
      return needing(ACTIONS.permit, resource.arn);
    case "queue":
      return [...moving(step, plan), ...needing([CALLS.queue.delete], resource.arn)];
    case "topic": {
      const archives = !sameValue("topic", "ArchivePolicy", live?.fields.ArchivePolicy, null);
      return needing([...(archives ? [CALLS.topic.set] : []), CALLS.topic.delete], resource.arn);
    }
  }
}

export function needsOf(plan: Plan): Need[] {
  return plan.steps.flatMap((step) => {
    const { record, patch } = step;
    if (record?.owed?.action === "delete") return deleting(step, plan);
    const owed = record?.owed ? owedPatch(record) : {};
    return [
      ...writing(step, patch, plan),
      ...writing({ ...step, create: false }, owed, plan),
      ...needing(ACTIONS.passRoles, ...passedRoles(patch), ...passedRoles(owed)),
    ];
  });
}
