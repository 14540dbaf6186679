import { isObject, type Json, type JsonObject, listOf, stableJson } from "../../base/json.js";
import { without } from "../../files/objects.js";
import type { Rule } from "../../topology/model.js";
import type { Restating } from "../shared/declare/restating.js";
import { newId } from "./declare-targets.js";

/** A target may have inherited its Id from an earlier one, which only saying so can repeat. */
function fields({ targets }: Rule, given: JsonObject): JsonObject {
  const stated = listOf(given.targets).map((written, index) => {
    const target = targets[index];
    const taken = new Set(targets.slice(0, index).map(({ id }) => id));
    const isInherited = target && target.id !== newId(target.to, taken);
    return isInherited && isObject(written) ? { ...written, id: target.id } : written;
  });
  return { ...given, targets: stated };
}

/** In any order. A wanted target without an Id is content with the one that it has. */
function hasTargets(current: Json, wanted: Json): boolean {
  const unmatched = listOf(current).filter(isObject);
  const idsFirst = listOf(wanted)
    .filter(isObject)
    .sort((a, b) => Number("id" in b) - Number("id" in a));
  for (const target of idsFirst) {
    const index = unmatched.findIndex((each) => isTarget(each, target));
    if (index < 0) return false;
    unmatched.splice(index, 1);
  }
  return unmatched.length === 0;
}

function isTarget(current: JsonObject, wanted: JsonObject): boolean {
  return stableJson("id" in wanted ? current : without(current, ["id"])) === stableJson(wanted);
}

export const restating: Restating<Rule> = { fields, satisfies: { targets: hasTargets } };
