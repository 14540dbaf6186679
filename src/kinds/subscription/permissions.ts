import { type IamNeed, needing, needingAll } from "../../topology/iam/need.js";
import type { AddressOf, ResourceOf } from "../../topology/resource.js";
import type { Call, Permissions } from "../kind.js";
import { LIST, namingPatterns, passingRoles } from "../shared/needs.js";

/** A policy shows these two only for others' topics, since managing ours includes them. */
const SUBSCRIBE = { sid: "SubscribeToOthers", actions: ["sns:Subscribe"] };
/** IAM judges a call on a subscription by its topic (the service authorization reference for SNS). */
const CHANGE = { sid: "ChangeSubscriptions", actions: ["sns:SetSubscriptionAttributes", "sns:Unsubscribe"] } as const;

/** On `*`, since `import` follows subscriptions to topics in any account. */
const READING = needing(LIST, ["sns:GetSubscriptionAttributes"], "*");

function needs({ topicArn }: ResourceOf<"subscription">, call: Call): IamNeed[] {
  switch (call.is) {
    case "read":
      return READING;
    case "create":
      return [...needingAll(SUBSCRIBE, topicArn), ...READING, ...passingRoles(call.patch)];
    case "update":
      return [...needing(CHANGE, ["sns:SetSubscriptionAttributes"], topicArn), ...READING, ...passingRoles(call.patch)];
    case "delete":
      return needing(CHANGE, ["sns:Unsubscribe"], topicArn);
    case "move":
    case "operate":
      return [];
  }
}

export const permissions: Permissions<AddressOf<"subscription">> = {
  needs,
  anyName: (scope) =>
    namingPatterns("topic", scope).map((topicArn) => ({
      kind: "subscription",
      topicArn,
      protocol: "*",
      endpoint: "*",
    })),
  inEveryProject: () => [...READING, ...needing(LIST, ["sns:ListSubscriptions"], "*")],
};
