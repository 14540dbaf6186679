import { type IamNeed, needing, needingAll } from "../../topology/iam/need.js";
import type { AddressOf, ResourceOf } from "../../topology/resource.js";
import type { Call, Permissions } from "../kind.js";
import { LIST, namingPatterns, passingRoles } from "../shared/needs.js";

/** A policy shows this only for others' topics, since managing ours includes it. */
const SUBSCRIBE = { sid: "SubscribeToOthers", actions: ["sns:Subscribe"] };
/** IAM has no resource type for a subscription, so only `*` allows these. */
const CHANGE = { sid: "ChangeSubscriptions", actions: ["sns:SetSubscriptionAttributes", "sns:Unsubscribe"] } as const;

const READING = needing(LIST, ["sns:GetSubscriptionAttributes"], "*");

function needs({ topicArn }: ResourceOf<"subscription">, call: Call): IamNeed[] {
  switch (call.is) {
    case "read":
      return READING;
    case "create":
      return [...needingAll(SUBSCRIBE, topicArn), ...READING, ...passingRoles(call.patch)];
    case "update":
      return [...needing(CHANGE, ["sns:SetSubscriptionAttributes"], "*"), ...READING, ...passingRoles(call.patch)];
    case "delete":
      return needing(CHANGE, ["sns:Unsubscribe"], "*");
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
