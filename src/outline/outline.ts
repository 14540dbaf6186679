/** A Model written back as one creation for each thing in it. */

import type { Finding, Place } from "../base/finding.js";
import { isObject, type Json, type JsonObject, stableJson } from "../base/json.js";
import { pick } from "../files/objects.js";
import { distinct, Spot } from "../files/spot.js";
import { substitute } from "../files/variables.js";
import type { Meaning } from "../kinds/shared/declare/declaring.js";
import { CONDITIONS, NAME } from "../kinds/shared/declare/fields.js";
import { isArn, readName } from "../kinds/shared/declare/names.js";
import { keyOf, type State, type Values } from "../kinds/shared/declare/state.js";
import { mapByShape } from "../migration/by-shape.js";
import { foldState, variablesOf } from "../migration/fold.js";
import type { Migration } from "../migration/migration.js";
import type { Model, Name, Rows, Scope, TableName } from "../topology/model.js";
import { GRAMMARS, type Grammar } from "./grammar.js";
import { type Filler, pathTo, Spellings } from "./spellings.js";

type Row = Rows[TableName];

export interface Entry {
  /** Such as `queue billing`. */
  id: string;
  grammar: Grammar;
  /** If it is a topic or a queue. */
  name: Name | undefined;
  /** Those of its creation, with variables filled in and with logical names. */
  fields: JsonObject;
  spellings: Spellings;
  /** Where it is created. */
  place: Place | undefined;
  meaning: Meaning;
  /** The ids of the topics and queues that it names. A mutual one need not exist before it. */
  uses: { id: string; mutual: boolean }[];
  /** Keys that are known not to apply to it. */
  idle: readonly string[];
  /** Keys that a default cannot stand for. */
  pinned: string[];
  /** Each `only` and `except` that an operation on it had. */
  conditions: JsonObject[];
}

export interface Outline {
  /** By id, in the order of the kinds and then of creation. */
  entries: ReadonlyMap<string, Entry>;
  /** By kind, as written. */
  defaults: Record<string, JsonObject>;
}

export const NOTHING: Outline = { entries: new Map(), defaults: {} };

/** Null, "" and {} all leave a setting at AWS's default. */
export function isUnset(value: Json | undefined): boolean {
  return value === undefined || value === null || value === "" || (isObject(value) && Object.keys(value).length === 0);
}

/** What stays the same object through a row's updates, and no other row has. */
function identityOf(row: Row): unknown {
  if ("name" in row) return row.name;
  return "created" in row ? row.created : row.role;
}

class Outliner {
  readonly state: State;
  readonly #history = new Map<unknown, Values[]>();
  readonly #fill: Filler;

  constructor(
    migrations: readonly Migration[],
    scope: Scope,
    private readonly resolved: boolean,
  ) {
    this.state = foldState(migrations, scope, (row, values) => {
      const earlier = this.#history.get(identityOf(row));
      if (earlier) earlier.push(values);
      else this.#history.set(identityOf(row), [values]);
    });
    const variables = variablesOf(scope);
    this.#fill = (text) => substitute(text, variables, new Spot(), []);
  }

  outline(): Outline {
    const entries = new Map<string, Entry>();
    const defaults: Outline["defaults"] = {};
    for (const grammar of GRAMMARS) {
      for (const [key, row] of this.state.table(grammar.declared.table).rows) {
        for (const entry of this.#entries(grammar, key, row)) entries.set(entry.id, entry);
      }
      const given = [...this.state.defaultsFor(grammar.kind)];
      defaults[grammar.kind] = Object.fromEntries(given.map(([key, each]) => [key, this.#written(each) ?? null]));
    }
    return { entries, defaults };
  }

  #written({ value, written }: { value: Json | undefined; written: Json | undefined }): Json | undefined {
    if (!this.resolved || written === undefined || value === undefined) return written;
    return new Spellings().spell("", value);
  }

  #withLogicalNames({ shape }: Grammar, key: string, value: Json): Json {
    const field = shape.fields[key];
    if (!field) return value;
    return mapByShape(value, field.shape, (part, partShape) => {
      if (partShape !== NAME || isArn(part)) return undefined;
      // Only a queue's conventional name may have a `dest` or lack a `type`.
      const isQueue = /queue|consume/i.test(key) || (isObject(part) && ("dest" in part || !("type" in part)));
      const names = (["topic", "queue"] as const)
        .filter((kind) => !isQueue || kind === "queue")
        .flatMap((kind) => readName(this.state, kind, { value: part, spot: new Spot() }) ?? []);
      return (names.find(({ kind, logical }) => this.state.named(kind).get(logical)) ?? names[0])?.logical;
    });
  }

  /** The last value of each key, how all of them were written, and under which conditions. */
  #given(grammar: Grammar, row: Row): Pick<Entry, "fields" | "spellings" | "conditions"> {
    const [fields, spellings, conditions]: [JsonObject, Spellings, JsonObject[]] = [{}, new Spellings(), []];
    const { edits = {}, members } = grammar.restating;
    for (const values of this.#history.get(identityOf(row)) ?? []) {
      const condition: JsonObject = {};
      for (const [key, given] of values) {
        if (given.value === undefined) continue;
        if (key in CONDITIONS) {
          condition[key] = given.value;
          continue;
        }
        if (key in fields && grammar.naming.includes(key) && !members) continue;
        const value =
          key === "name" && "name" in row ? row.name.logical : this.#withLogicalNames(grammar, key, given.value);
        const written = this.#written(given);
        if (written !== undefined) spellings.learn(pathTo("", edits[key] ?? key), value, written, this.#fill);
        if (key in edits) continue;
        const earlier = fields[key];
        fields[key] = key === "tags" && isObject(earlier) && isObject(value) ? { ...earlier, ...value } : value;
      }
      if (Object.keys(condition).length > 0) conditions.push(condition);
    }
    return { fields, spellings, conditions };
  }

  #entries(grammar: Grammar, key: string, row: Row): Entry[] {
    const { kind, declared, restating, naming } = grammar;
    const given = this.#given(grammar, row);
    const stated = restating.fields?.(row, given.fields) ?? given.fields;
    const idle = Object.keys(stated).filter((each) => isIdle(grammar, row, each, stated[each]));
    const entry: Entry = {
      ...given,
      id: `${kind} ${key}`,
      grammar,
      name: "name" in row ? row.name : undefined,
      fields: { ...pick(stated, naming), ...pruned(stated, given.spellings, idle) },
      place: ("created" in row ? row.created : row.origin).place,
      meaning: declared.meaning(row),
      uses: declared.references(row).map(({ to, mutual }) => ({ id: keyOf(to), mutual: mutual === true })),
      idle: "name" in row && !row.name.fifo ? grammar.forFifo : idle,
      pinned: restating.pinned?.(row, this.state) ?? [],
    };
    const members = restating.members?.(row);
    if (!members) return [entry];
    return members.map(({ fields, uses }) => ({
      ...entry,
      id: `${kind} ${stableJson(fields)} ${uses.kind}`,
      fields,
      uses: [{ id: keyOf(uses), mutual: false }],
    }));
  }
}

function isIdle({ settings }: Grammar, row: Row, key: string, value: Json | undefined): boolean {
  const setting = settings.get(key);
  if (!setting || !(setting.fifoOnly || setting.protocols) || isUnset(value)) return false;
  return "settings" in row && !(setting.attribute in row.settings);
}

/** Without what is not set. A variable stays, since it may be empty here and set elsewhere. */
function pruned(fields: JsonObject, spellings: Spellings, idle: readonly string[]): JsonObject {
  const kept: JsonObject = {};
  for (const [key, given] of Object.entries(fields)) {
    const path = pathTo("", key);
    const isSet = ([tag, text]: [string, Json]): boolean => text !== null || spellings.has(pathTo(path, tag), null);
    const value = key === "tags" && isObject(given) ? Object.fromEntries(Object.entries(given).filter(isSet)) : given;
    if (!idle.includes(key) && (!isUnset(value) || spellings.has(path, value))) kept[key] = value;
  }
  return kept;
}

export interface Outlined {
  outline: Outline;
  model: Model;
  /** The mistakes of the fold. With an error among them, the outline is not to be trusted. */
  findings: Finding[];
}

/** What the migrations come to in one environment. If `resolved`, it holds values in place of variables. */
export function outlineOf(migrations: readonly Migration[], scope: Scope, { resolved = false } = {}): Outlined {
  const outliner = new Outliner(migrations, scope, resolved);
  const findings = distinct(outliner.state.findings);
  return { outline: outliner.outline(), model: outliner.state.snapshot(), findings };
}
