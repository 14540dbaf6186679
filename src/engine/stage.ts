/** Splits an update in two: what can be taken back goes before the commit, and what narrows or destroys goes after. */

import { type JsonObject, listOf, parseObject, stableJson } from "../base/json.js";
import { sameValue, settingOf } from "../topology/compare.js";
import { deliveryField, deliveryStatement, topicsIn } from "../topology/delivery.js";
import { INLINE_POLICY_LIMIT } from "../topology/grants.js";
import type { Scope } from "../topology/model.js";
import { policyText, statementsIn } from "../topology/policy.js";
import { type Fields, type Patch, type Resource, STATEMENT } from "../topology/resource.js";

type Value = string | null;

export function keepsLess(field: "MessageRetentionPeriod" | "ArchivePolicy", from: Value, to: Value): boolean {
  const period = (value: Value): number =>
    Number(
      field === "ArchivePolicy"
        ? (parseObject(value).MessageRetentionPeriod ?? 0)
        : (value ?? settingOf("queue", field)?.default),
    );
  return period(to) < period(from);
}

const MAX_ALLOWED_SOURCES = 10;

function eitherAllowPolicy(from: Value, to: Value): Value {
  const [a, b] = [parseObject(from), parseObject(to)];
  if (a.redrivePermission === "denyAll") return to;
  if (b.redrivePermission === "denyAll") return from;
  const sourceQueueArns = [...new Set([...listOf(a.sourceQueueArns), ...listOf(b.sourceQueueArns)])];
  const listable =
    a.redrivePermission === "byQueue" &&
    b.redrivePermission === "byQueue" &&
    sourceQueueArns.length <= MAX_ALLOWED_SOURCES;
  return listable ? JSON.stringify({ redrivePermission: "byQueue", sourceQueueArns }) : null;
}

/** A role keeps its old rights until the commit, if IAM has room for both. */
function eitherGrant(from: Value, to: Value): Value {
  const wanted = statementsIn(to ?? undefined);
  const rights = ({ Action, Resource, Condition }: JsonObject): string[] =>
    listOf(Resource).map((arn) => stableJson([Action ?? null, arn, Condition ?? null]));
  const granted = new Set(wanted.flatMap(rights));
  const had = new Set(statementsIn(from ?? undefined).flatMap(rights));
  if ([...granted].every((right) => had.has(right))) return from;
  const lost = statementsIn(from ?? undefined).filter((statement) =>
    rights(statement).some((right) => !granted.has(right)),
  );
  const both = policyText([...wanted, ...lost.map(({ Sid: _sid, ...statement }) => statement)]);
  return lost.length > 0 && both.length <= INLINE_POLICY_LIMIT ? both : to;
}

/** What the field holds between the expansion and the contraction. */
function meanwhile(
  resource: Resource,
  field: string,
  values: { held: Value; live: Value; to: Value },
  scope: Scope,
): Value {
  const { held, live, to } = values;
  if (field === deliveryField(scope) && "arn" in resource && to !== null) {
    return JSON.stringify(deliveryStatement(scope, resource.arn, [held, live, to].flatMap(topicsIn)));
  }
  if (field.startsWith(STATEMENT)) return to ?? held ?? live;
  switch (field) {
    case "MessageRetentionPeriod":
    case "ArchivePolicy":
      return keepsLess(field, live, to) ? live : to;
    case "FifoThroughputScope":
    case "ReplayPolicy":
      return live;
    case "RedriveAllowPolicy":
      return eitherAllowPolicy(live, to);
    case "PolicyDocument":
      return eitherGrant(live, to);
    default:
      return to;
  }
}

/** `held` is what history says it holds, which a lagging read may not show yet. Filters are staged with the settle wait. */
export function stage(
  resource: Resource,
  patch: Patch,
  { held, live }: { held: Fields; live: Fields },
  scope: Scope,
): { now: Patch; interim: Patch } {
  const now: Patch = {};
  const interim: Patch = {};
  for (const [field, to] of Object.entries(patch)) {
    const same = (a: Value | undefined, b: Value | undefined): boolean => sameValue(resource.kind, field, a, b);
    const value = meanwhile(resource, field, { held: held[field] ?? null, live: live[field] ?? null, to }, scope);
    if (!same(value, to)) interim[field] = value;
    const writesNothingNew = same(value, live[field]) && (field in interim || field === "ReplayPolicy");
    if (!writesNothingNew && !(field in interim && to === null && field.startsWith(STATEMENT))) now[field] = value;
  }
  return { now, interim };
}
