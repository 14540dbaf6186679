import type { Location } from "../../topology/arn.js";
import { ACTIONS } from "../../topology/iam/actions.js";
import { keyArns } from "../../topology/iam/arns.js";
import type { IamNeed } from "../../topology/iam/need.js";
import type { Fields, ResourceOf } from "../../topology/resource.js";
import type { Call } from "../kind.js";
import { needing, writeActions } from "../shared/needs.js";

const CALLS = {
  create: "sqs:CreateQueue",
  // Planning a new queue never gets as far as reading one.
  read: "sqs:GetQueueAttributes",
  set: "sqs:SetQueueAttributes",
  tag: "sqs:TagQueue",
  untag: "sqs:UntagQueue",
};

export function permissions({ arn }: ResourceOf<"queue">, call: Call, here: Location): IamNeed[] {
  if ("patch" in call) return needing(writeActions(CALLS, call), arn);
  if (call.is === "delete") return needing(["sqs:DeleteQueue"], arn);
  const keys = ({ KmsMasterKeyId }: Fields): string[] => keyArns(KmsMasterKeyId ? [KmsMasterKeyId] : [], here);
  return [
    ...needing(ACTIONS.take, arn),
    ...needing(ACTIONS.decrypt, ...keys(call.live)),
    ...needing([...ACTIONS.send, "sqs:GetQueueUrl"], call.to.key),
    ...needing(ACTIONS.encrypt, ...keys(call.to.fields)),
  ];
}
