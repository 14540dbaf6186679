import { ACTIONS } from "../../topology/iam/actions.js";
import type { IamNeed } from "../../topology/iam/need.js";
import type { ResourceOf } from "../../topology/resource.js";
import type { Call } from "../kind.js";
import { needing, passingRoles } from "../shared/needs.js";

export function permissions({ topicArn }: ResourceOf<"subscription">, call: Call): IamNeed[] {
  if (!("patch" in call)) return needing(["sns:Unsubscribe"], "*");
  return [
    ...(call.is === "create" ? needing(ACTIONS.subscribe, topicArn) : needing(["sns:SetSubscriptionAttributes"], "*")),
    ...needing(["sns:GetSubscriptionAttributes"], "*"),
    ...passingRoles(call.patch),
  ];
}
