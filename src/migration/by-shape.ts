import { isObject, type Json } from "../base/json.js";
import { mapValues } from "../files/objects.js";
import type { Shape } from "../files/shape.js";

/** Undefined leaves the value as it is, and goes on to its parts. `key` is the nearest one above it. */
export type Visitor = (value: Json, shape: Shape, key: string) => Json | undefined;

/** A copy of the value, in which the visitor has replaced some parts. */
export function mapByShape(value: Json, shape: Shape, visit: Visitor, key = ""): Json {
  const replaced = visit(value, shape, key);
  if (replaced !== undefined) return replaced;
  if (shape.is === "list" && Array.isArray(value)) return value.map((item) => mapByShape(item, shape.of, visit, key));
  if (shape.is !== "record" || !isObject(value)) return value;
  return mapValues(value, (member, name) => {
    const field = shape.fields[name];
    return field ? mapByShape(member, field.shape, visit, name) : member;
  });
}
