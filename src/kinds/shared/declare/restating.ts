/** How a row is written back as operations, where that is more than the fields that it was given. */

import { isObject, type Json, type JsonObject, listOf, stableJson } from "../../../base/json.js";
import { without } from "../../../files/objects.js";
import type { Name, Topic } from "../../../topology/model.js";
import { isArn } from "./names.js";
import type { State } from "./state.js";

export interface Restating<Row> {
  /** The fields that would create it as it is. `given` has the last value of each key, with names as logical ones. */
  fields?(row: Row, given: JsonObject): JsonObject;
  /** For a row that is a set: the fields of each member, which comes and goes by itself. */
  members?(row: Row): { fields: JsonObject; uses: Name }[];
  /** The keys that a default cannot stand for. */
  pinned?(row: Row, state: State): string[];
  /** Keys that change a part of another key, each with that one. */
  edits?: Record<string, string>;
  /** By key: whether a value already is what is wanted, where it need not be equal to it. */
  satisfies?: Record<string, (current: Json, wanted: Json) => boolean>;
  /** A better or a more complete way to write an update. All three are as written, with their variables. */
  update?(patch: JsonObject, from: JsonObject, to: JsonObject): JsonObject;
  /** The fields, allowing for defaults that reach into their values. */
  withinDefaults?(fields: JsonObject, defaults: Defaulting): JsonObject;
}

export interface Defaulting {
  of(kind: string): JsonObject;
  /** The fields less those that the kind's defaults give, and with a null for each default that they lack. */
  against(kind: string, fields: JsonObject): JsonObject;
}

/** How an operation refers to it. */
export function referenceTo({ logical, external }: Name): string {
  return isArn(logical) ? (external?.arn ?? logical) : logical;
}

/** The items of the first list that the second lacks. */
export function lacking(items: readonly Json[], others: readonly Json[]): Json[] {
  const known = new Set(others.map(stableJson));
  return items.filter((item) => !known.has(stableJson(item)));
}

export function sameItems(a: Json, b: Json): boolean {
  return lacking(listOf(a), listOf(b)).length + lacking(listOf(b), listOf(a)).length === 0;
}

/** For something that is about a queue or a topic: an update to one of them ends the other. */
export function withSubject(given: JsonObject, { kind }: Name): JsonObject {
  return without(given, [kind === "queue" ? "topic" : "queue"]);
}

function namedFields({ name, statements }: Topic, given: JsonObject): JsonObject {
  const fields: JsonObject = { ...given, name: name.logical };
  if (name.fifo && !name.companionOf) fields.fifo = true;
  if (statements.length > 0 || Array.isArray(given.policy)) fields.policy = statements.length > 0 ? statements : null;
  return fields;
}

function asStatementEdits(patch: JsonObject, from: JsonObject): JsonObject {
  const [before, after] = [from.policy ?? [], patch.policy];
  if (!Array.isArray(before) || !Array.isArray(after) || ![...before, ...after].every(isObject)) return patch;
  const added = lacking(after, before);
  const sids = lacking(before, after).map((statement) => (statement as JsonObject).Sid ?? "");
  if (sids.includes("") || added.length + sids.length === 0) return patch;
  return {
    ...without(patch, ["policy"]),
    ...(sids.length > 0 && { removeStatements: sids }),
    ...(added.length > 0 && { addStatements: added }),
  };
}

/** What topics and queues have in common. */
export const NAMED_RESTATING = {
  fields: namedFields,
  edits: { addStatements: "policy", removeStatements: "policy" },
  satisfies: { policy: sameItems },
  update: asStatementEdits,
} satisfies Restating<Topic>;
