import type { Location } from "../../topology/arn.js";
import { ACTIONS } from "../../topology/iam/actions.js";
import { type IamNeed, needing, needingAll } from "../../topology/iam/need.js";
import type { AddressOf, ResourceOf } from "../../topology/resource.js";
import type { Topology } from "../../topology/topology.js";
import type { Call, Permissions } from "../kind.js";
import { LIST, namingPatterns, toRead, usingKey, wholeAccount, writeActions } from "../shared/needs.js";

const WRITES = {
  create: "sqs:CreateQueue",
  set: "sqs:SetQueueAttributes",
  tag: "sqs:TagQueue",
  untag: "sqs:UntagQueue",
} as const;

const READ = {
  sid: "ReadQueues",
  actions: ["sqs:GetQueueAttributes", "sqs:GetQueueUrl", "sqs:ListDeadLetterSourceQueues", "sqs:ListQueueTags"],
} as const;
const MANAGE = { sid: "ManageQueues", actions: [...Object.values(WRITES), "sqs:DeleteQueue"] } as const;
const MOVE_FROM = { sid: "MoveMessages", actions: [...ACTIONS.take, ...ACTIONS.send] };
/** A policy shows this only for others' queues, since a rollback moves messages out of ours again. */
const MOVE_TO = { sid: "MoveMessagesToOthers", actions: ACTIONS.send };
const HANDLE = {
  sid: "HandleMessages",
  actions: [
    ...ACTIONS.take,
    ...ACTIONS.send,
    "sqs:CancelMessageMoveTask",
    "sqs:ListMessageMoveTasks",
    "sqs:PurgeQueue",
    "sqs:StartMessageMoveTask",
  ],
};

function moving(
  { arn, fields }: ResourceOf<"queue">,
  { live, to }: Extract<Call, { is: "move" }>,
  here: Location,
): IamNeed[] {
  return [
    // Its redrive policy is detached first, or our receives would turn messages into dead letters.
    ...(live.RedrivePolicy || fields.RedrivePolicy ? needing(MANAGE, [WRITES.set], arn) : []),
    ...needing(MOVE_FROM, ACTIONS.take, arn),
    ...usingKey("decrypt", live, here),
    ...needingAll(MOVE_TO, to.key),
    ...needing(READ, ["sqs:GetQueueUrl"], toRead("queue", to.key, here)),
    ...usingKey("encrypt", to.fields, here),
  ];
}

function needs(queue: ResourceOf<"queue">, call: Call, { scope }: Topology): IamNeed[] {
  const { arn, fields } = queue;
  switch (call.is) {
    case "read":
      return needingAll(READ, toRead("queue", arn, scope));
    case "create":
    case "update":
      return [
        ...needing(MANAGE, writeActions(WRITES, call), arn),
        // Planning a new queue never gets as far as reading one.
        ...(call.is === "create" ? needing(READ, ["sqs:GetQueueAttributes"], toRead("queue", arn, scope)) : []),
      ];
    case "delete":
      return needing(MANAGE, ["sqs:DeleteQueue"], arn);
    case "move":
      return moving(queue, call, scope);
    case "operate":
      return [...needingAll(HANDLE, arn), ...usingKey("encrypt", fields, scope)];
  }
}

export const permissions: Permissions<AddressOf<"queue">> = {
  needs,
  anyName: (scope) => namingPatterns("queue", scope).map((arn) => ({ kind: "queue", arn })),
  inEveryProject: (here) => [
    ...needing(LIST, ["sqs:ListQueues"], "*"),
    ...needingAll(READ, wholeAccount("queue", here)),
  ],
};
