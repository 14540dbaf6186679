/** The policy of whoever runs Fanout itself. */

import { formatArn, type Location, parseArn } from "../arn.js";
import { ACTIONS, PASSED_TO } from "./actions.js";
import { roleArn } from "./arns.js";
import type { Reach } from "./reach.js";
import { allow, allowKeys, type Statement } from "./statements.js";

/** Each includes `read-only`. `operate` handles messages, and changes no topology. */
export type Access = "read-only" | "deploy" | "operate";

export interface Holder {
  access: Access;
  /** The version table, if it is in DynamoDB, with the actions that this access takes there. */
  table?: { arn: string; actions: readonly string[] } | undefined;
  /** Its own role, by name or ARN. */
  role?: string | undefined;
}

function roleArns(roles: Iterable<string>, here: Location): string[] {
  return [...roles].flatMap((role) =>
    role.startsWith("arn:") ? [role] : [roleArn(role, here), roleArn(`*/${role}`, here)],
  );
}

/** `import`, `graph --live` and `list --all` read the settings of the whole account. None of this shows a message. */
function reading(reach: Reach, here: Location): Statement[] {
  const abroad = [...reach.used].filter((arn) => parseArn(arn).account !== here.account);
  const readable = (kind: "topic" | "queue"): string[] => {
    // A subscription may lead to any region.
    const all = formatArn(kind, "*", { ...here, region: "*" });
    return [all, ...abroad.filter((arn) => parseArn(arn).service === parseArn(all).service)];
  };
  return [
    ...allow("List", ACTIONS.list, ["*"]),
    ...allow("ReadTopics", ACTIONS.readTopics, readable("topic")),
    ...allow("ReadQueues", ACTIONS.readQueues, readable("queue")),
    ...allow("ReadGrants", ACTIONS.readGrants, roleArns(reach.grantees, here)),
  ];
}

function deploying(reach: Reach, here: Location): Statement[] {
  const others = (arns: Set<string>): string[] =>
    [...arns].filter((arn) => !reach.topics.has(arn) && !reach.queues.has(arn));
  const sources = [...reach.moving].filter((arn) => reach.queues.has(arn));
  return [
    ...allow("ManageTopics", ACTIONS.manageTopics, reach.topics),
    ...allow("ManageQueues", ACTIONS.manageQueues, reach.queues),
    ...allow("SubscribeToOthers", ACTIONS.subscribe, others(reach.subscribedTo)),
    ...allow("PermitOnOthers", ACTIONS.permit, others(reach.permitted)),
    ...allow("ChangeSubscriptions", ACTIONS.changeSubscriptions, reach.subscribedTo.size > 0 ? ["*"] : []),
    ...allow("MoveMessages", [...ACTIONS.take, ...ACTIONS.send], sources),
    ...allow("MoveMessagesToOthers", ACTIONS.send, others(reach.moving)),
    ...allowKeys("UseKeys", ACTIONS.encrypt, reach.keysOf(reach.moving), here),
    ...allow("ManageGrants", ACTIONS.manageGrants, roleArns(reach.grantees, here)),
    ...allow("PassRoles", ACTIONS.passRoles, reach.passedRoles, { StringEquals: PASSED_TO }),
  ];
}

function operating(reach: Reach, here: Location): Statement[] {
  return [
    ...allow("Publish", ACTIONS.publish, reach.topics),
    ...allow("HandleMessages", [...ACTIONS.take, ...ACTIONS.send, ...ACTIONS.deadLetters], reach.queues),
    ...allowKeys("UseKeys", ACTIONS.encrypt, reach.keysOf([...reach.topics, ...reach.queues]), here),
  ];
}

export function statementsFor({ access, table, role }: Holder, reach: Reach, here: Location): Statement[] {
  return [
    ...reading(reach, here),
    ...(access === "deploy" ? deploying(reach, here) : []),
    ...(access === "operate" ? operating(reach, here) : []),
    ...(table ? allow("VersionTable", table.actions, [table.arn]) : []),
    ...allow("CheckPermissions", ACTIONS.simulate, roleArns(role ? [role] : [], here)),
    // The simulator is asked about a granted role by its ARN, and only the role itself tells its path.
    ...allow("FindGrantees", ["iam:GetRole"], roleArns(role ? reach.grantees : [], here)),
  ];
}
