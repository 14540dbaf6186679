/** What a migration file may hold. The canonical keys and spellings here are a stored format: only ever add to them. */

import { isObject, type JsonObject } from "../base/json.js";
import { pick, without } from "../files/objects.js";
import { type Fields, nullable, type RecordShape, type Shape, TEXT } from "../files/shape.js";
import { CONDITIONS } from "../kinds/shared/declare/fields.js";
import { GUARDS } from "../topology/guard.js";
import { DEFINITIONS } from "./operations.js";

export const OPERATIONS: Fields = Object.fromEntries([...DEFINITIONS].map(([name, { field }]) => [name, field]));

/** `only` and `except` may stand beside an operation as well as within it. */
function tuckConditions(step: JsonObject): JsonObject {
  const conditions = Object.keys(CONDITIONS).filter((key) => key in step);
  if (conditions.length === 0) return step;
  const [[name, fields] = [], ...others] = Object.entries(without(step, conditions));
  if (!name || !isObject(fields) || others.length > 0 || conditions.some((key) => key in fields)) return step;
  return { [name]: { ...fields, ...pick(step, conditions) } };
}

/** One item of `up` or `down`. */
export const STEP: RecordShape = { is: "record", fields: { ...OPERATIONS, ...CONDITIONS }, tidy: tuckConditions };

const STEPS: Shape = { is: "list", of: STEP, partial: true, variables: true };

export const ALLOW: Shape = { is: "list", of: { is: "choice", values: GUARDS } };

export const MIGRATION: RecordShape = {
  is: "record",
  root: true,
  fields: {
    description: nullable(TEXT, "What this migration is for."),
    allow: nullable(ALLOW, "The guards that may be passed on the way up."),
    irreversible: nullable(TEXT, "Why rolling this back needs consent."),
    up: { ...nullable(STEPS, "The operations, in order."), required: true },
    down: nullable(STEPS, "Never needed. If given, it is checked to lead back to what was there before."),
  },
  misplaced: Object.fromEntries(Object.keys(OPERATIONS).map((name) => [name, `Put it under up, as "- ${name}:".`])),
  tidy(document) {
    const tidied = Object.entries(document).filter(
      ([key, value]) => value !== null && !(key === "irreversible" && /^(false|no|off|)$/i.test(String(value))),
    );
    return { ...Object.fromEntries(tidied), ...(document.up === null && { up: [] }) };
  },
};
