/** Which of a live policy's statements a migration must spell out. */

import { type JsonObject, listOf, parseObject, stableJson } from "../../base/json.js";
import { Spot } from "../../files/spot.js";
import { checkStatements } from "../../kinds/shared/declare/statements.js";
import { isDeliveryField } from "../../topology/delivery.js";
import type { Name, Scope } from "../../topology/model.js";
import {
  canonicalStatement,
  DEFAULT_TOPIC_SID,
  defaultTopicStatement,
  onlyAdmitsSources,
  sidOf,
} from "../../topology/policy.js";
import type { Delivery } from "../../topology/requests.js";
import { type Fields, STATEMENT } from "../../topology/resource.js";
import { portable } from "./portable.js";

interface Holder {
  kind: Name["kind"];
  arn: string;
  fields: Fields;
  /** Those that the migrations will permit. */
  deliveries: readonly Delivery[];
}

export interface WrittenPolicy {
  /** `policy` and `exclusivePolicy`, where they are needed. */
  fields: JsonObject;
  leftOut: { statement: JsonObject; reason: string }[];
}

/** Older topics also allow Receive, which no longer means anything. */
function isTopicDefault(statement: JsonObject, arn: string): boolean {
  const Action = listOf(statement.Action).filter((action) => !/^sns:receive$/i.test(String(action)));
  const [live, standard] = [{ ...statement, Action }, defaultTopicStatement(arn)].map(canonicalStatement);
  return statement.Sid === DEFAULT_TOPIC_SID && stableJson(live ?? {}) === stableJson(standard ?? {});
}

/** Whether all that it does is to permit some of these deliveries, so that the derived statements can take its place. */
function onlyAdmits(statement: JsonObject, deliveries: readonly Delivery[]): boolean {
  const services = new Set(deliveries.map(({ principal }) => principal));
  return [...services].some((service) => {
    const sources = deliveries.filter(({ principal }) => principal === service).map(({ from }) => from);
    return onlyAdmitsSources(statement, service, new Set(sources));
  });
}

function whyNot(field: string, statement: JsonObject): string | undefined {
  if (field !== STATEMENT + sidOf(statement)) return "An earlier statement has the same Sid.";
  if (sidOf(statement).startsWith("FanoutDelivery")) return "Another app or environment keeps it up to date.";
  if (!("Resource" in statement || "NotResource" in statement)) return "It names no Resource.";
  return checkStatements([statement], new Spot()).find(({ severity }) => severity === "error")?.message;
}

function tidied({ Sid, Resource, ...rest }: JsonObject, arn: string): JsonObject {
  const own = String(Resource) === arn;
  const madeUp = Sid === sidOf({ ...rest, ...(Resource && { Resource }) });
  return { ...(Sid && !madeUp && { Sid }), ...rest, ...(Resource && !own && { Resource }) };
}

/** With `refusal`, no statement can be written, and that is why. */
export function writtenPolicy(
  { kind, arn, fields, deliveries }: Holder,
  scope: Scope,
  refusal?: string,
): WrittenPolicy {
  const kept: JsonObject[] = [];
  const leftOut: WrittenPolicy["leftOut"] = [];
  for (const [field, text] of Object.entries(fields)) {
    if (!field.startsWith(STATEMENT) || isDeliveryField(field, scope)) continue;
    const statement = parseObject(text);
    if ((kind === "topic" && isTopicDefault(statement, arn)) || onlyAdmits(statement, deliveries)) continue;
    const reason = whyNot(field, statement) ?? refusal;
    if (reason) leftOut.push({ statement, reason });
    else kept.push(tidied(statement, arn));
  }
  if (kept.length === 0) return { fields: {}, leftOut };
  // It would have `repair` remove whatever is left out.
  const exclusive = kind === "topic" && !fields[STATEMENT + DEFAULT_TOPIC_SID] && leftOut.length === 0;
  return { fields: { ...(exclusive && { exclusivePolicy: true }), policy: portable(kept, scope) }, leftOut };
}
