/** Writing creations under `setDefaults`, and finding the defaults that would shorten them. */

import { groupBy } from "../base/collections.js";
import { isObject, type Json, type JsonObject, stableJson } from "../base/json.js";
import { pick } from "../files/objects.js";
import { type Change, type Comparison, tagChanges } from "./changes.js";
import type { Entry, Outline } from "./outline.js";

type Defaults = Outline["defaults"];

/** A default has to save this many lines more than the nulls that it makes necessary. */
const WORTH_A_DEFAULT = 3;

function against(defaults: JsonObject, fields: JsonObject, entry?: Entry): JsonObject {
  const result = { ...fields };
  for (const [key, fallback] of Object.entries(defaults)) {
    const own = fields[key];
    if (own === undefined) {
      if (!entry?.idle.includes(key)) result[key] = null;
    } else if (stableJson(own) === stableJson(fallback)) {
      if (!entry?.pinned.includes(key)) delete result[key];
    } else if (key === "tags" && isObject(own) && isObject(fallback)) {
      result.tags = tagChanges(fallback, own);
      if (Object.keys(result.tags).length === 0) delete result.tags;
    }
  }
  return result;
}

/** The change's fields, as they have to be written where these defaults hold. */
export function underDefaults({ entry, does, fields }: Change, defaults: Defaults): JsonObject {
  if (does === "delete" || entry.name?.external) return fields;
  const { kind, restating } = entry.grammar;
  const of = (name: string): JsonObject => defaults[name] ?? {};
  const inner = restating.withinDefaults?.(fields, { of, against: (name, each) => against(of(name), each) }) ?? fields;
  return does === "create" ? against(of(kind), inner, entry) : inner;
}

interface Candidate {
  key: string;
  /** Each tag is a candidate of its own. */
  tag?: string;
  value: Json;
  change: Change;
}

function candidatesOf(change: Change, barred: readonly string[]): Candidate[] {
  const allowed = change.entry.grammar.declared.defaults ?? {};
  return Object.entries(change.fields).flatMap(([key, value]): Candidate[] => {
    if (!(key in allowed) || barred.includes(key)) return [];
    if (key !== "tags") return [{ key, value, change }];
    return Object.entries(isObject(value) ? value : {}).map(([tag, text]) => ({ key, tag, value: text, change }));
  });
}

/** What most creations of one kind repeat, in every environment. */
function repeatedIn(creations: readonly Change[], sides: readonly Comparison[], barred: readonly string[]): JsonObject {
  const thingOf = ({ fields, entry }: Change): string => stableJson(pick(fields, entry.grammar.naming));
  const things = new Map(creations.map((change) => [change, thingOf(change)]));
  const total = new Set(things.values()).size;
  const candidates = creations.flatMap((change) => candidatesOf(change, barred));
  const [fields, tags]: [JsonObject, [string, Json][]] = [{}, []];
  for (const uses of groupBy(candidates, ({ key, tag, value }) => `${key} ${tag} ${stableJson(value)}`).values()) {
    const [first] = uses;
    const sharing = new Set(uses.map(({ change }) => things.get(change))).size;
    // Its variables may exist only where it is used.
    const isEverywhere = new Set(uses.map(({ change }) => change.side)).size === sides.length;
    if (!first || !isEverywhere || sharing - (total - sharing) < WORTH_A_DEFAULT) continue;
    if (first.tag === undefined) fields[first.key] = first.value;
    else tags.push([first.tag, first.value]);
  }
  return { ...fields, ...(tags.length > 0 && { tags: Object.fromEntries(tags) }) };
}

/** For a migration from nothing: the defaults that each side has, and beneath them what its creations repeat. */
export function defaultsFor(
  sides: readonly Comparison[],
  changes: readonly Change[],
  barred: readonly string[],
): Map<Comparison, Defaults> {
  const result = new Map(sides.map((side) => [side, { ...side.to.defaults }]));
  const creations = changes.filter(({ does, entry }) => does === "create" && !entry.name?.external);
  for (const [kind, ofKind] of groupBy(creations, ({ entry }) => entry.grammar.kind)) {
    // Tags that a variable holds cannot be set against other tags.
    const hasHiddenTags = ofKind.some(({ fields }) => typeof fields.tags === "string");
    const repeated = repeatedIn(ofKind, sides, hasHiddenTags ? [...barred, "tags"] : barred);
    for (const defaults of result.values()) {
      const own = defaults[kind] ?? {};
      const tags = isObject(own.tags) && isObject(repeated.tags) && { tags: { ...repeated.tags, ...own.tags } };
      defaults[kind] = { ...repeated, ...own, ...tags };
    }
  }
  return result;
}
