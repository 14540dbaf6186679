import { type JsonObject, listOf, stableJson } from "../../base/json.js";
import { sortedSet } from "../../topology/compare.js";
import { canonicalStatement, policyText, statementsIn } from "../../topology/policy.js";
import { JSON_VALUE, settingsTable, type Value } from "../../topology/settings.js";

/** For all of a role's inline policies together, without whitespace (IAM guide, on quotas). */
export const INLINE_POLICY_LIMIT = 10_240;

function rightsIn({ Action, Resource, Condition }: JsonObject): string[] {
  return listOf(Resource).map((arn) => stableJson([Action ?? null, arn, Condition ?? null]));
}

/** A role keeps its old rights until the commit, if IAM has room for both. */
function withOldRights(from: Value, to: Value): Value {
  const [had, wanted] = [statementsIn(from ?? undefined), statementsIn(to ?? undefined)];
  const [oldRights, newRights] = [new Set(had.flatMap(rightsIn)), new Set(wanted.flatMap(rightsIn))];
  if ([...newRights].every((right) => oldRights.has(right))) return from;
  const lost = had.filter((statement) => rightsIn(statement).some((right) => !newRights.has(right)));
  const both = policyText([...wanted, ...lost.map(({ Sid: _sid, ...statement }) => statement)]);
  return lost.length > 0 && both.length <= INLINE_POLICY_LIMIT ? both : to;
}

export const GRANT_SETTINGS = settingsTable({
  PolicyDocument: {
    key: "policy",
    type: JSON_VALUE,
    description: "The role's inline policy, which follows from what it is granted.",
    canonical: (text) => stableJson(sortedSet(statementsIn(text).map(canonicalStatement))),
    interim: withOldRights,
  },
});
