/** What Lambda would refuse a trigger for, found before the first write. */

import type { Connection } from "../../aws/connection.js";
import { simulate } from "../../aws/simulator.js";
import { anySignal } from "../../base/clock.js";
import { isObject, type Json, type JsonObject, listOf } from "../../base/json.js";
import { formatDuration } from "../../base/units.js";
import { matchesPattern } from "../../files/pattern.js";
import { shortName } from "../../topology/arn.js";
import { needingAll } from "../../topology/iam/need.js";
import { statementsIn } from "../../topology/policy.js";
import { type Fields, ofKind, statementsOf } from "../../topology/resource.js";
import type { Topology } from "../../topology/topology.js";
import { grantPolicyName, roleName } from "../grant/policy.js";
import type { Obstacle, Preflight } from "../kind.js";
import { Queues } from "../queue/queues.js";
import { QUEUE_SETTINGS } from "../queue/settings.js";
import { functionId, isInAnotherAccount } from "../shared/lambda/function.js";
import { ALL_CLEAR, type FunctionFacts, Functions, UNVERIFIED } from "../shared/lambda/functions.js";
import { isUnverifiable } from "../shared/unverifiable.js";
import type { TriggerAddress } from "./address.js";

/** Lambda guide, on configuring a queue as an event source. */
const READING = ["sqs:DeleteMessage", "sqs:GetQueueAttributes", "sqs:ReceiveMessage"];

interface Ends extends TriggerAddress, FunctionFacts {
  /** As the run leaves them. Undefined for someone else's queue that cannot be read. */
  queueFields: Fields | undefined;
}

async function queueFieldsOf(arn: string, target: Topology, aws: Connection): Promise<Fields | undefined> {
  const own = target.resources.get(arn);
  if (own && !own.forgotten) return own.fields;
  try {
    return (await aws.shared(Queues).read(arn, { tags: false }))?.fields;
  } catch (error) {
    if (isUnverifiable(error, aws.emulated)) return undefined;
    throw error;
  }
}

function tooBrieflyHidden({ queueArn, functionArn, queueFields, timeoutSeconds }: Ends, aws: Connection): Obstacle[] {
  const hiddenSeconds = Number(queueFields?.VisibilityTimeout ?? QUEUE_SETTINGS.get("VisibilityTimeout")?.default);
  if (!queueFields || hiddenSeconds >= timeoutSeconds) return [];
  const [hidden, timeout] = [formatDuration(hiddenSeconds), formatDuration(timeoutSeconds)];
  return [
    {
      code: "aws-rejected",
      message: `queue ${shortName(queueArn, aws)} has a visibilityTimeout of ${hidden}, below the timeout of function ${functionId(functionArn, aws)}, ${timeout}.`,
      hint: "Raise the queue's visibilityTimeout. AWS advises six times the function's timeout, plus the batching window.",
    },
  ];
}

function names(patterns: Json | undefined, text: string): boolean {
  return listOf(patterns).some((pattern) => matchesPattern(String(pattern).toLowerCase(), text.toLowerCase()));
}

/** The statements that the run itself leaves in place for the role: in its grant, and in the queue's policy. */
function statementsFor({ queueArn, queueFields, roleArn }: Ends, target: Topology): JsonObject[] {
  const grants = ofKind(target.resources, "grant").filter(({ role }) => names(role, roleName(roleArn)));
  const granted = grants.flatMap(({ fields }) => statementsIn(fields.PolicyDocument));
  const admitted = statementsOf(queueFields ?? {}).filter(({ Principal }) =>
    names(isObject(Principal) ? Principal.AWS : Principal, roleArn),
  );
  return [...granted.filter(({ Resource }) => names(Resource, queueArn)), ...admitted];
}

async function lackingRights(ends: Ends, target: Topology, aws: Connection): Promise<Preflight> {
  const { queueArn, functionArn, roleArn } = ends;
  const allowing = statementsFor(ends, target).filter(({ Effect }) => Effect === "Allow");
  const actions = READING.filter((action) => !allowing.some(({ Action }) => names(Action, action)));
  // The simulator cannot judge a call into another account without that queue's policy.
  if (actions.length === 0 || isInAnotherAccount(queueArn, aws)) return ALL_CLEAR;
  // Our grant counts only as the run leaves it, which is judged above.
  const needs = needingAll({ sid: "Read", actions }, queueArn);
  const denials = await simulate(aws, roleArn, needs, anySignal(), grantPolicyName(target.scope));
  if (denials.length === 0) return ALL_CLEAR;

  const role = `The role ${roleName(roleArn)} of function ${functionId(functionArn, aws)}`;
  const rights = `${denials.map(({ action }) => action).join(", ")} on queue ${shortName(queueArn, aws)}`;
  if (denials.every(({ unknowns }) => unknowns.length > 0)) {
    return { obstacles: [], warnings: [`${role} may lack ${rights}: its policies have conditions.`] };
  }
  const queue = (target.sources.get(queueArn) ?? target.externals.get(queueArn))?.name?.logical ?? queueArn;
  const hint = `Add to the migration: grant: { role: ${roleName(roleArn)}, consume: [${queue}] }`;
  return { obstacles: [{ code: "access-denied", message: `${role} lacks ${rights}.`, hint }], warnings: [] };
}

export async function preflight(trigger: TriggerAddress, target: Topology, aws: Connection): Promise<Preflight> {
  // The plan refuses such a trigger in any case.
  if (isInAnotherAccount(trigger.functionArn, aws)) return ALL_CLEAR;
  return aws.shared(Functions).preflight(trigger.functionArn, async (facts) => {
    const ends = { ...trigger, ...facts, queueFields: await queueFieldsOf(trigger.queueArn, target, aws) };
    const { obstacles, warnings } = await lackingRights(ends, target, aws).catch((error: unknown) => {
      if (isUnverifiable(error, aws.emulated)) return UNVERIFIED;
      throw error;
    });
    return { obstacles: [...tooBrieflyHidden(ends, aws), ...obstacles], warnings };
  });
}
