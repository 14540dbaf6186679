import { roleArn } from "../../topology/iam/arns.js";
import { type IamNeed, needing, needingAll } from "../../topology/iam/need.js";
import type { ResourceOf } from "../../topology/resource.js";
import type { Topology } from "../../topology/topology.js";
import type { Call, Permissions } from "../kind.js";
import { READ_FUNCTIONS } from "../shared/lambda/function.js";
import type { TriggerAddress } from "./address.js";

/** AWS picks a mapping's ARN, and listing and creating have no resource type, so a policy names `*` for these. */
const FIND = { sid: "FindTriggers", actions: ["lambda:ListEventSourceMappings"] };
const READ = { sid: "ReadTriggers", actions: ["lambda:GetEventSourceMapping"] };
const WRITES = {
  create: "lambda:CreateEventSourceMapping",
  update: "lambda:UpdateEventSourceMapping",
  delete: "lambda:DeleteEventSourceMapping",
};
const MANAGE = { sid: "ManageTriggers", actions: Object.values(WRITES) };
/** Only Lambda can tell which role a function has. */
const CHECK_ROLES = { sid: "CheckFunctionRoles", actions: ["iam:SimulatePrincipalPolicy"] };

function needs({ functionArn }: ResourceOf<"trigger">, { is }: Call, { scope }: Topology): IamNeed[] {
  switch (is) {
    case "read":
      return [
        ...needingAll(READ, "*"),
        ...needingAll(READ_FUNCTIONS, functionArn),
        ...needingAll(CHECK_ROLES, roleArn("*", scope)),
      ];
    case "create":
    case "update":
    case "delete":
      return [...needing(MANAGE, [WRITES[is]], "*"), ...needingAll(READ, "*")];
    case "move":
    case "operate":
      return [];
  }
}

export const permissions: Permissions<TriggerAddress> = { needs, inEveryProject: () => needingAll(FIND, "*") };
