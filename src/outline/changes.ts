/** What leads from one outline to another, in one environment. */

import { groupBy } from "../base/collections.js";
import { isObject, type Json, type JsonObject, stableJson } from "../base/json.js";
import { pick } from "../files/objects.js";
import { keyOf } from "../kinds/shared/declare/state.js";
import type { Environment } from "./environments.js";
import { type Entry, isUnset, type Outline } from "./outline.js";
import { pathTo } from "./spellings.js";

export interface Comparison {
  environment: Environment;
  from: Outline;
  to: Outline;
  /** By the id of a queue that goes, the logical name of the one that takes its messages. */
  heirs?: ReadonlyMap<string, string>;
}

export interface Change {
  side: Comparison;
  /** As it will be, or for a deletion as it was. */
  entry: Entry;
  does: "create" | "update" | "delete";
  operation: string;
  /** As written, with variables. */
  fields: JsonObject;
  /** The changes that have to come first. */
  after: Change[];
}

/** A difference that no update can make. */
export interface FixedDifference {
  from: Entry;
  to: Entry;
  key: string;
}

export function writtenFields({ spellings, fields }: Entry): JsonObject {
  return spellings.spellFields(fields);
}

function namingFields({ spellings, fields, grammar }: Entry): JsonObject {
  return spellings.spellFields(pick(fields, grammar.naming));
}

/** The tags to write in an update: those that differ, and null for those that go. */
export function tagChanges(from: Json | undefined, to: Json | undefined): JsonObject {
  const [before, after] = [from, to].map((tags) => new Map(Object.entries(isObject(tags) ? tags : {})));
  const keys = [...new Set([...(after?.keys() ?? []), ...(before?.keys() ?? [])])];
  const changed = keys.filter((key) => (before?.get(key) ?? null) !== (after?.get(key) ?? null));
  return Object.fromEntries(changed.map((key) => [key, after?.get(key) ?? null]));
}

/** A key that cannot be reset has a value even where none was given. */
function valueIn({ fields, grammar, meaning }: Entry, key: string): Json {
  return fields[key] ?? (grammar.changeable[key]?.nullable ? null : (meaning.fields[key] ?? null));
}

function isSatisfied(from: Entry, to: Entry, key: string): boolean {
  const [current, wanted] = [valueIn(from, key), valueIn(to, key)];
  if (current === wanted) return true;
  if (key === "tags") return Object.keys(tagChanges(current, wanted)).length === 0;
  if (isUnset(current) || isUnset(wanted)) return isUnset(current) && isUnset(wanted);
  if (stableJson(current) === stableJson(wanted)) return true;
  const { restating, settings } = to.grammar;
  const satisfies = restating.satisfies?.[key];
  if (satisfies) return satisfies(current, wanted);
  const canonical = typeof wanted === "object" ? settings.get(key)?.canonical : undefined;
  return canonical !== undefined && canonical(JSON.stringify(current)) === canonical(JSON.stringify(wanted));
}

function tagsPatch(from: Entry, to: Entry): Json {
  const path = pathTo("", "tags");
  const changes = Object.entries(tagChanges(from.fields.tags, to.fields.tags));
  const whole = to.spellings.spell(path, to.fields.tags ?? null);
  if (typeof whole === "string" && changes.every(([, text]) => text !== null)) return whole;
  const spelled = changes.map(([tag, text]) => {
    const isGone = !isObject(to.fields.tags) || !(tag in to.fields.tags);
    return (isGone ? from : to).spellings.spellFields({ [tag]: text }, path);
  });
  return Object.fromEntries(spelled.flatMap((tag) => Object.entries(tag)));
}

/** The fields of the update, as written. It is empty when there is nothing to change. */
function patchBetween(from: Entry, to: Entry): JsonObject {
  const { changeable, restating } = to.grammar;
  const implied = Object.keys(to.meaning.fields).filter((key) => !changeable[key]?.nullable);
  const keys = [...new Set([...Object.keys(to.fields), ...Object.keys(from.fields), ...implied])].filter(
    (key) => key in changeable && !isSatisfied(from, to, key),
  );
  if (keys.length === 0) return {};
  const patch: JsonObject = {};
  for (const key of keys) {
    const value = valueIn(to, key);
    if (key === "tags") patch.tags = tagsPatch(from, to);
    else if (value !== null || changeable[key]?.nullable) patch[key] = to.spellings.spell(pathTo("", key), value);
  }
  return restating.update?.(patch, writtenFields(from), writtenFields(to)) ?? patch;
}

/** What the two outlines have under one name, although only a new one could take the place of the old. */
export function fixedDifferences({ from: before, to: after }: Pick<Comparison, "from" | "to">): FixedDifference[] {
  return [...after.entries.values()].flatMap((to) => {
    const from = before.entries.get(to.id);
    const { changeable, restating } = to.grammar;
    if (!from || restating.members) return [];
    const [was, is] = [from.meaning.fields, to.meaning.fields];
    const isFixed = (key: string): boolean => !((key.split(".")[0] ?? key) in changeable);
    const differs = (key: string): boolean =>
      was[key] !== is[key] && stableJson(was[key] ?? null) !== stableJson(is[key] ?? null);
    const key = [...Object.keys(was), ...Object.keys(is)].find((each) => differs(each) && isFixed(each));
    return key === undefined ? [] : [{ from, to, key }];
  });
}

function arrival(side: Comparison, entry: Entry): Change | undefined {
  const { operations } = entry.grammar;
  const before = side.from.entries.get(entry.id);
  if (!before && !entry.name?.companionOf) {
    const operation = entry.name?.external ? operations.use : operations.create;
    return { side, entry, does: "create", operation, fields: writtenFields(entry), after: [] };
  }
  // A companion comes with its queue, and holds nothing of its own until it is updated.
  const patch = before === entry ? {} : patchBetween(before ?? { ...entry, fields: {} }, entry);
  if (Object.keys(patch).length === 0) return undefined;
  const fields = { ...namingFields(entry), ...patch };
  return { side, entry, does: "update", operation: operations.update, fields, after: [] };
}

function departure(side: Comparison, entry: Entry): Change | undefined {
  if (side.to.entries.has(entry.id) || entry.name?.companionOf) return undefined;
  const { operations } = entry.grammar;
  const heir = side.heirs?.get(entry.id);
  const fields = { ...namingFields(entry), ...(heir && { moveMessagesTo: heir }) };
  const operation = entry.name?.external ? operations.forget : operations.delete;
  return { side, entry, does: "delete", operation, fields, after: [] };
}

/** A name is made before it is used, and goes only after its last use. */
function linkInOrder({ from, to }: Comparison, changes: readonly Change[]): void {
  const byId = new Map(changes.map((change) => [change.entry.id, change]));
  const ownerOf = ({ id, name }: Entry): Change | undefined =>
    byId.get(name?.companionOf ? keyOf(name.companionOf) : id);
  const firmUses = ({ uses }: Entry): string[] => uses.flatMap(({ id, mutual }) => (mutual ? [] : id));
  for (const change of changes) {
    if (change.does === "delete") continue;
    for (const id of [change.entry.id, ...firmUses(change.entry)]) {
      const used = from.entries.has(id) ? undefined : to.entries.get(id);
      const maker = used && ownerOf(used);
      if (maker && maker !== change) change.after.push(maker);
    }
  }
  const lastUses = changes.flatMap((change) => {
    const before = from.entries.get(change.entry.id);
    return before ? firmUses(before).map((id) => ({ id, change })) : [];
  });
  for (const [id, uses] of groupBy(lastUses, (use) => use.id)) {
    const going = to.entries.has(id) ? undefined : from.entries.get(id);
    const remover = going && ownerOf(going);
    for (const { change } of uses) if (change !== remover) remover?.after.push(change);
  }
}

export function changesIn(side: Comparison): Change[] {
  const changes = [
    ...[...side.to.entries.values()].flatMap((entry) => arrival(side, entry) ?? []),
    ...[...side.from.entries.values()].flatMap((entry) => departure(side, entry) ?? []),
  ];
  linkInOrder(side, changes);
  return changes;
}
