import { type IamNeed, needing, needingAll } from "../../topology/iam/need.js";
import { byNaming } from "../../topology/naming.js";
import type { AddressOf, ResourceOf } from "../../topology/resource.js";
import type { Call, Permissions } from "../kind.js";
import { writeActions } from "../shared/needs.js";
import { alarmAt } from "./address.js";

const WRITES = {
  create: "cloudwatch:PutMetricAlarm",
  set: "cloudwatch:PutMetricAlarm",
  tag: "cloudwatch:TagResource",
  untag: "cloudwatch:UntagResource",
} as const;

const FIND = { sid: "FindAlarms", actions: ["cloudwatch:DescribeAlarms"] };
const READ = { sid: "ReadAlarms", actions: ["cloudwatch:ListTagsForResource"] };
const MANAGE = {
  sid: "ManageAlarms",
  actions: [WRITES.create, WRITES.tag, WRITES.untag, "cloudwatch:DeleteAlarms"],
} as const;

function needs({ arn }: ResourceOf<"alarm">, call: Call): IamNeed[] {
  switch (call.is) {
    case "read":
      return [...needingAll(FIND, { resource: arn, allowedOn: ["*"] }), ...needingAll(READ, arn)];
    case "create":
    case "update":
      return needing(MANAGE, writeActions(WRITES, call), arn);
    case "delete":
      return needing(MANAGE, ["cloudwatch:DeleteAlarms"], arn);
    case "move":
    case "operate":
      return [];
  }
}

export const permissions: Permissions<AddressOf<"alarm">> = {
  needs,
  anyName: (scope) => [alarmAt(byNaming("*", scope), scope)],
  // Before a topic or queue is deleted, all alarms are searched for those that watch it.
  inEveryProject: () => needingAll(FIND, "*"),
};
