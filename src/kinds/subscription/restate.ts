import { isObject, type Json, type JsonObject } from "../../base/json.js";
import { without } from "../../files/objects.js";
import { holdsVariable } from "../../files/variables.js";
import type { Subscription } from "../../topology/model.js";
import { lacking, type Restating, referenceTo } from "../shared/declare/restating.js";

function fields({ deadLetter }: Subscription, given: JsonObject): JsonObject {
  const stated = "queue" in given ? without(given, ["protocol"]) : given;
  return { ...stated, deadLetter: deadLetter ? { queue: referenceTo(deadLetter) } : null };
}

/** The values that only the first filter has. Undefined if the two differ in more than their values. */
function valuesOnlyIn(filter: Json | undefined, other: Json | undefined): JsonObject | undefined {
  if (!isObject(filter) || !isObject(other) || Object.keys(filter).length !== Object.keys(other).length)
    return undefined;
  const found: [string, Json][] = [];
  for (const [key, value] of Object.entries(filter)) {
    const counterpart = other[key];
    const areLists = Array.isArray(value) && Array.isArray(counterpart);
    const only = areLists ? lacking(value, counterpart) : valuesOnlyIn(value, counterpart);
    if (!only) return undefined;
    if (Object.keys(only).length === 0) continue;
    if (key === "$or") return undefined;
    found.push([key, only]);
  }
  return Object.fromEntries(found);
}

function asFilterEdits(patch: JsonObject, from: JsonObject): JsonObject {
  const added = valuesOnlyIn(patch.filterPolicy, from.filterPolicy);
  const removed = valuesOnlyIn(from.filterPolicy, patch.filterPolicy);
  if (!added || !removed) return patch;
  const [adds, removes] = [Object.keys(added).length > 0, Object.keys(removed).length > 0];
  // A variable may stand for the very value that would be removed.
  if ((removes && holdsVariable([from.filterPolicy, patch.filterPolicy])) || !(adds || removes)) return patch;
  return {
    ...without(patch, ["filterPolicy"]),
    ...(adds && { addToFilter: added }),
    ...(removes && { removeFromFilter: removed }),
  };
}

export const restating: Restating<Subscription> = {
  fields,
  edits: { addToFilter: "filterPolicy", removeFromFilter: "filterPolicy" },
  update: asFilterEdits,
};
