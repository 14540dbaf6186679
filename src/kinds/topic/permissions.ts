import { sameValue } from "../../topology/compare.js";
import type { IamNeed } from "../../topology/iam/need.js";
import type { ResourceOf } from "../../topology/resource.js";
import type { Call } from "../kind.js";
import { needing, passingRoles, writeActions } from "../shared/needs.js";
import { TOPIC_SETTINGS } from "./settings.js";

const CALLS = {
  create: "sns:CreateTopic",
  read: "sns:GetTopicAttributes",
  set: "sns:SetTopicAttributes",
  tag: "sns:TagResource",
  untag: "sns:UntagResource",
};

export function permissions({ arn }: ResourceOf<"topic">, call: Call): IamNeed[] {
  if ("patch" in call) return [...needing(writeActions(CALLS, call), arn), ...passingRoles(call.patch)];
  const archives = !sameValue(TOPIC_SETTINGS, "ArchivePolicy", call.live.ArchivePolicy, null);
  return needing([...(archives ? [CALLS.set] : []), "sns:DeleteTopic"], arn);
}
