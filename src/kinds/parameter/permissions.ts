import { type IamNeed, needing, needingAll } from "../../topology/iam/need.js";
import type { AddressOf, ResourceOf } from "../../topology/resource.js";
import type { Topology } from "../../topology/topology.js";
import type { Call, Permissions } from "../kind.js";
import { writeActions } from "../shared/needs.js";

const WRITES = {
  create: "ssm:PutParameter",
  set: "ssm:PutParameter",
  tag: "ssm:AddTagsToResource",
  untag: "ssm:RemoveTagsFromResource",
} as const;

const READ = { sid: "ReadParameters", actions: ["ssm:GetParameter", "ssm:ListTagsForResource"] };
const MANAGE = {
  sid: "ManageParameters",
  actions: [WRITES.create, WRITES.tag, WRITES.untag, "ssm:DeleteParameter"],
} as const;

function needs({ path }: ResourceOf<"parameter">, call: Call, { scope }: Topology): IamNeed[] {
  const arn = `arn:${scope.partition}:ssm:${scope.region}:${scope.account}:parameter/${path.replace(/^\//, "")}`;
  switch (call.is) {
    case "read":
      return needingAll(READ, arn);
    case "create":
    case "update":
      return needing(MANAGE, writeActions(WRITES, call), arn);
    case "delete":
      return needing(MANAGE, ["ssm:DeleteParameter"], arn);
    case "move":
    case "operate":
      return [];
  }
}

/** There is no `anyName`: paths follow no pattern of ours, and other parameters hold secrets. */
export const permissions: Permissions<AddressOf<"parameter">> = { needs };
