import { sameValue } from "../../topology/compare.js";
import { ACTIONS } from "../../topology/iam/actions.js";
import { type IamNeed, needing, needingAll } from "../../topology/iam/need.js";
import type { AddressOf, ResourceOf } from "../../topology/resource.js";
import type { Topology } from "../../topology/topology.js";
import type { Call, Permissions } from "../kind.js";
import { LIST, namingPatterns, passingRoles, toRead, usingKey, wholeAccount, writeActions } from "../shared/needs.js";
import { TOPIC_SETTINGS } from "./settings.js";

const WRITES = {
  create: "sns:CreateTopic",
  set: "sns:SetTopicAttributes",
  tag: "sns:TagResource",
  untag: "sns:UntagResource",
} as const;

const READ = {
  sid: "ReadTopics",
  actions: ["sns:GetTopicAttributes", "sns:ListSubscriptionsByTopic", "sns:ListTagsForResource"],
} as const;
/** Deleting a topic unsubscribes its subscribers first, declared or not. */
const MANAGE = {
  sid: "ManageTopics",
  actions: [
    ...Object.values(WRITES),
    "sns:DeleteTopic",
    "sns:Subscribe",
    "sns:SetSubscriptionAttributes",
    "sns:Unsubscribe",
  ],
} as const;
const PUBLISH = { sid: "Publish", actions: ACTIONS.publish };

function needs({ arn, fields }: ResourceOf<"topic">, call: Call, { scope }: Topology): IamNeed[] {
  switch (call.is) {
    case "read":
      return needingAll(READ, toRead("topic", arn, scope));
    case "create":
    case "update":
      return [
        ...needing(MANAGE, writeActions(WRITES, call), arn),
        // Planning a new topic never gets as far as reading one.
        ...(call.is === "create" ? needing(READ, ["sns:GetTopicAttributes"], toRead("topic", arn, scope)) : []),
        ...passingRoles(call.patch),
      ];
    case "delete": {
      const archives = !sameValue(TOPIC_SETTINGS, "ArchivePolicy", call.live.ArchivePolicy, null);
      return needing(MANAGE, [...(archives ? [WRITES.set] : []), "sns:DeleteTopic"], arn);
    }
    case "operate":
      return [...needingAll(PUBLISH, arn), ...usingKey("encrypt", fields, scope)];
    case "move":
      return [];
  }
}

export const permissions: Permissions<AddressOf<"topic">> = {
  needs,
  anyName: (scope) => namingPatterns("topic", scope).map((arn) => ({ kind: "topic", arn })),
  inEveryProject: (here) => [
    ...needing(LIST, ["sns:ListTopics"], "*"),
    ...needingAll(READ, wholeAccount("topic", here)),
  ],
};
