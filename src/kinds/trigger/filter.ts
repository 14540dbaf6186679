/** A trigger's filter: patterns, of which a message has to match one. Lambda deletes a message that matches none. */

import { isObject, type Json, type JsonObject, listOf, parseJson, stableJson } from "../../base/json.js";
import { sortedSet } from "../../topology/compare.js";
import { matchesPattern } from "../../topology/pattern/match.js";
import type { Value } from "../../topology/settings.js";

/** Lambda guide, on event filtering. An account can ask for the higher number. */
export const USUAL_PATTERNS = 5;
export const MOST_PATTERNS = 10;

function member(value: Json, name: string): Json | undefined {
  return isObject(value) ? Object.entries(value).find(([key]) => key.toLowerCase() === name)?.[1] : undefined;
}

/** From one pattern, a list of them, or AWS's own `{ Filters: [{ Pattern }] }`. No SQS record has keys of those names. */
export function patternsWritten(written: Json): Json[] {
  return listOf(member(written, "filters") ?? written).map((filter) => {
    const pattern = member(filter, "pattern") ?? filter;
    return typeof pattern === "string" ? (parseJson(pattern) ?? pattern) : pattern;
  });
}

/** From the field, which holds a JSON list. With no pattern, every message passes. */
export function patternsIn(field: Value | undefined): JsonObject[] {
  return listOf(field ? parseJson(field) : undefined).filter(isObject);
}

export function filterField(patterns: readonly Json[]): string | undefined {
  return patterns.length > 0 ? JSON.stringify(patterns) : undefined;
}

/** Lists are alternatives, except the terms of `numeric`. */
function tidy(value: Json, key?: string): Json {
  if (Array.isArray(value)) return key === "numeric" ? value : sortedSet(value.map((item) => tidy(item)));
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, tidy(item, name)]));
}

export function canonicalFilter(field: string): string | undefined {
  const patterns = patternsIn(field);
  return patterns.length > 0 ? stableJson(tidy(patterns)) : undefined;
}

function acceptsAll(wider: Json[], narrower: Json[]): boolean {
  const listed = new Set(wider.map((item) => stableJson(tidy(item))));
  return narrower.every(
    (item) => listed.has(stableJson(tidy(item))) || (!isObject(item) && matchesPattern({ key: wider }, { key: item })),
  );
}

function patternCovers(wider: JsonObject, narrower: JsonObject): boolean {
  return Object.entries(wider).every(([key, condition]) => {
    const other = narrower[key];
    if (Array.isArray(condition)) return Array.isArray(other) && acceptsAll(condition, other);
    return isObject(condition) && isObject(other) && patternCovers(condition, other);
  });
}

/** Whether `wider` passes every message that `narrower` does. Where that cannot be shown, it says no. */
export function filterCovers(wider: Value | undefined, narrower: Value | undefined): boolean {
  const [wide, narrow] = [patternsIn(wider), patternsIn(narrower)];
  if (wide.length === 0) return true;
  return narrow.length > 0 && narrow.every((pattern) => wide.some((other) => patternCovers(other, pattern)));
}

/** What a filter deletes cannot be brought back, so until the commit it passes all that it passed before. */
export function passingBoth(from: Value, to: Value): Value {
  if (filterCovers(to, from)) return to;
  if (filterCovers(from, to)) return from;
  const both = sortedSet([...patternsIn(from), ...patternsIn(to)]);
  return both.length <= USUAL_PATTERNS ? JSON.stringify(both) : from;
}
