/** Makes the changes of several environments alike, so that fewer of them need an `only`. */

import { groupBy } from "../base/collections.js";
import { isObject, type Json, type JsonObject, stableJson } from "../base/json.js";
import { pick, without } from "../files/objects.js";
import { holdsVariable } from "../files/variables.js";
import { type Change, type Comparison, tagChanges, writtenFields } from "./changes.js";
import { type Grammar, holdsNames } from "./grammar.js";

function thingOf({ operation, fields, entry }: Change): string {
  return operation + stableJson(pick(fields, entry.grammar.naming));
}

function isSame(a: Json | undefined, b: Json | undefined): boolean {
  return stableJson(a ?? null) === stableJson(b ?? null);
}

/** The update that turns one creation into another. Undefined if the first may be wrong where the second is meant. */
function adjustment({ changeable, settings }: Grammar, base: JsonObject, wanted: JsonObject): JsonObject | undefined {
  const patch: JsonObject = {};
  for (const key of Object.keys({ ...wanted, ...base })) {
    const [from, to, field] = [base[key], wanted[key], changeable[key]];
    if (isSame(from, to)) continue;
    if (!field?.nullable || holdsNames(field.shape) || settings.get(key)?.oneWay) return undefined;
    const tags = key === "tags" && isObject(from) ? tagChanges(from, to) : undefined;
    const overwritten = tags ? pick(from as JsonObject, Object.keys(tags)) : from;
    if (holdsVariable(overwritten) || (tags && typeof to === "string")) return undefined;
    patch[key] = tags ?? to ?? null;
  }
  return patch;
}

/** Where a creation differs between environments only in settings, it becomes the commonest one and an update. */
export function withCommonCreations(changes: readonly Change[]): Change[] {
  const updates = new Map<Change, Change>();
  for (const creations of groupBy(changes, (each) => (each.does === "create" ? thingOf(each) : undefined)).values()) {
    const variants = [...groupBy(creations, ({ fields }) => stableJson(fields))];
    const [commonest, ...others] = variants.sort(
      ([a, some], [b, more]) => more.length - some.length || a.length - b.length,
    );
    const base = commonest?.[1][0]?.fields ?? {};
    for (const change of others.flatMap(([, variant]) => variant)) {
      const { grammar } = change.entry;
      const patch = adjustment(grammar, base, change.fields);
      if (!patch) continue;
      const fields = { ...pick(base, grammar.naming), ...patch };
      updates.set(change, { ...change, does: "update", operation: grammar.operations.update, fields, after: [change] });
      change.fields = base;
    }
  }
  return changes.flatMap((change) => [change, updates.get(change) ?? []].flat());
}

/** Settings of a queue or topic that are valid whatever the others are, so that an update of their own can set them. */
const INDEPENDENT = [
  "visibilityTimeout",
  "messageRetentionPeriod",
  "delaySeconds",
  "receiveMessageWaitTimeSeconds",
  "maximumMessageSize",
  "displayName",
  "tags",
];

/** Where an update differs between environments only in such settings, what they share is written once. */
export function withCommonUpdates(changes: readonly Change[]): Change[] {
  const remainders = new Map<Change, Change>();
  const updates = changes.filter(({ does, entry }) => does === "update" && entry.name);
  for (const group of groupBy(updates, thingOf).values()) {
    const [{ fields: first, entry }] = group as [Change];
    const differs = (key: string): boolean =>
      group.some(({ fields }) => !isSame(pick(fields, [key]), pick(first, [key])));
    const varying = INDEPENDENT.filter(differs);
    const common = without(first, varying);
    const isShared = group.every(({ fields }) => isSame(without(fields, varying), common));
    if (!isShared || Object.keys(without(common, entry.grammar.naming)).length === 0) continue;
    for (const change of group) {
      if (!varying.some((key) => key in change.fields)) continue;
      const fields = pick(change.fields, [...entry.grammar.naming, ...varying]);
      remainders.set(change, { ...change, fields, after: [change] });
      change.fields = common;
    }
  }
  return changes.flatMap((change) => [change, remainders.get(change) ?? []].flat());
}

/** An update also runs where it changes nothing, if it says there what is wanted. */
export function withHarmlessUpdates(changes: readonly Change[], sides: readonly Comparison[]): Change[] {
  const changed = groupBy(changes, ({ entry }) => entry.id);
  const added = [...changed].flatMap(([id, group]) => {
    const update = group.find(({ does }) => does === "update");
    if (!update) return [];
    return sides.flatMap((side) => {
      const entry = side.from.entries.has(id) && side.to.entries.get(id);
      if (!entry || group.some((change) => change.side === side)) return [];
      const wanted = writtenFields(entry);
      const holds = ([key, value]: [string, Json]): boolean => {
        if (key !== "tags" || !isObject(value)) return key in wanted && isSame(wanted[key], value);
        return isObject(wanted.tags) && isSame(pick(wanted.tags, Object.keys(value)), value);
      };
      return Object.entries(update.fields).every(holds) ? [{ ...update, side, entry, after: [] }] : [];
    });
  });
  return [...changes, ...added];
}
