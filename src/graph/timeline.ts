/** How each node and edge changed from one migration to the next. */

import { fold, foldSteps } from "../migration/fold.js";
import { lower } from "../migration/lower.js";
import type { Migration } from "../migration/migration.js";
import type { Model, Scope } from "../topology/model.js";
import type { Topology } from "../topology/topology.js";
import { declaredParts } from "./declared.js";
import { Defaults, declarationsById } from "./defaulted.js";
import { grantChanges } from "./grants.js";
import type { GrantChange, Graph, GraphEdge, GraphNode } from "./graph.js";
import type { Parts } from "./parts.js";

export interface Revision {
  /** An index into `migrations`. */
  step: number;
  /** Missing from the step that removes it. */
  part: GraphNode | GraphEdge | undefined;
  /** Of a new part: by setting, the step that chose the value, which with `setDefaults` is an earlier one. */
  defaults?: Record<string, number>;
}

export interface Timeline {
  migrations: Migration[];
  /** By id, oldest first. */
  revisions: Map<string, Revision[]>;
  /** By step. */
  grants: GrantChange[][];
}

const ATTACHED = ["notifications", "rules", "alarms", "parameters", "triggers"] as const;
const TABLES = ["topics", "queues", "subscriptions", ...ATTACHED] as const;

type Table = (typeof TABLES)[number];
type Keys = Record<Table, Set<string>>;

/** The fold replaces what it changes, so identity tells. */
function changedKeys(before: ReadonlyMap<string, object> | undefined, after: ReadonlyMap<string, object>): Set<string> {
  const keys = new Set<string>();
  for (const [key, row] of after) if (before?.get(key) !== row) keys.add(key);
  for (const key of before?.keys() ?? []) if (!after.has(key)) keys.add(key);
  return keys;
}

function touchedKeys(before: Model | undefined, after: Model): Keys {
  // Whether a forgotten attachment is still there depends on rows that no step need touch.
  if (ATTACHED.some((table) => after.forgotten[table].length > 0)) {
    const all = (table: Table): Set<string> => new Set([...(before?.[table].keys() ?? []), ...after[table].keys()]);
    return Object.fromEntries(TABLES.map((table) => [table, all(table)])) as Keys;
  }
  const keys = Object.fromEntries(TABLES.map((table) => [table, changedKeys(before?.[table], after[table])])) as Keys;
  // A parameter that holds a bare name is tied to whichever topic or queue is there.
  for (const key of keys.parameters) {
    const names = [before, after].flatMap((model) => model?.parameters.get(key)?.of ?? []);
    for (const { kind, logical } of names) keys[`${kind}s`].add(logical);
  }
  // What was forgotten is always lowered, so whatever may stand in its place or at its ends must be too.
  const { topics, queues, subscriptions } = after.forgotten;
  for (const { name } of [...topics, ...queues]) keys[`${name.kind}s`].add(name.logical);
  for (const { topic, target } of subscriptions) {
    keys.topics.add(topic.logical);
    if (target.is === "queue") keys.queues.add(target.queue.logical);
  }
  // A subscription may replace a forgotten one, or be numbered after another whose URL looks the same.
  const changed = [...keys.subscriptions].flatMap(
    (key) => after.subscriptions.get(key) ?? before?.subscriptions.get(key) ?? [],
  );
  const hooks = changed.filter(({ target }) => target.is === "endpoint" && target.protocol.startsWith("http"));
  const shared = new Set([...subscriptions, ...hooks].map(({ topic }) => topic.logical));
  if (shared.size > 0) {
    const inOrder = [...(before?.subscriptions ?? []), ...after.subscriptions].filter(([, { topic }]) =>
      shared.has(topic.logical),
    );
    keys.subscriptions = new Set([...inOrder.map(([key]) => key), ...keys.subscriptions]);
  }
  // Queues that share a dead-letter queue share its alarm, which stays while any of them asks for it.
  const alarms = new Set([...keys.queues].flatMap((key) => before?.queues.get(key)?.deadLetter?.alarm?.key ?? []));
  for (const [key, { deadLetter }] of alarms.size > 0 ? after.queues : []) {
    if (deadLetter?.alarm && alarms.has(deadLetter.alarm.key)) keys.queues.add(key);
  }
  // A companion inherits from its queue.
  for (const key of keys.queues) {
    const parent = after.queues.get(key)?.name.companionOf;
    if (parent) keys.queues.add(parent.logical);
    if (after.queues.has(`${key}-dlq`)) keys.queues.add(`${key}-dlq`);
  }
  return keys;
}

/** Lowering the whole Model at every step would cost migrations times resources. */
function lowerAmong(model: Model, keys: Keys, scope: Scope): Topology {
  const some = (rows: ReadonlyMap<string, object>, wanted: Set<string>): Map<string, object | undefined> =>
    new Map([...wanted].filter((key) => rows.has(key)).map((key) => [key, rows.get(key)]));
  const slice: Model = {
    ...fold([], scope).model,
    ...Object.fromEntries(TABLES.map((table) => [table, some(model[table], keys[table])])),
    forgotten: model.forgotten,
    // A deletion may undo a forgetting, and matters to nothing else that is drawn.
    deletions: TABLES.some((table) => model.forgotten[table].length > 0) ? model.deletions : [],
  };
  return lower(slice, scope);
}

class Recorder {
  readonly revisions = new Map<string, Revision[]>();
  readonly #nodes = new Map<string, GraphNode>();
  /** An endpoint, or a queue named only by its ARN, is there for as long as an edge touches it. */
  readonly #ends = new Map<string, GraphNode>();
  readonly #touching = new Map<string, number>();

  record(step: number, before: Parts | undefined, after: Parts): void {
    for (const id of before?.nodes.keys() ?? []) this.#nodes.delete(id);
    for (const [id, node] of after.nodes) this.#nodes.set(id, node);
    for (const [id, node] of after.ends) this.#ends.set(id, node);
    const both = before ? [after, before] : [after];
    const nodeIds = new Set(both.flatMap(({ nodes, ends }) => [...nodes.keys(), ...ends.keys()]));
    for (const id of new Set(both.flatMap(({ edges }) => [...edges.keys()]))) {
      this.#count(this.revisions.get(id)?.at(-1)?.part, -1);
      this.#count(after.edges.get(id), 1);
      this.#set(step, id, after.edges.get(id));
    }
    for (const id of nodeIds) {
      this.#set(step, id, this.#nodes.get(id) ?? (this.#touching.get(id) ? this.#ends.get(id) : undefined));
    }
  }

  #count(edge: Revision["part"], change: number): void {
    if (!edge || !("from" in edge)) return;
    for (const id of [edge.from, edge.to]) this.#touching.set(id, (this.#touching.get(id) ?? 0) + change);
  }

  #set(step: number, id: string, part: Revision["part"]): void {
    const revisions = this.revisions.get(id) ?? [];
    if (JSON.stringify(revisions.at(-1)?.part) === JSON.stringify(part)) return;
    revisions.push({ step, part });
    this.revisions.set(id, revisions);
  }
}

export function timelineOf(files: readonly Migration[], scope: Scope): Timeline {
  const recorder = new Recorder();
  const defaults = new Defaults();
  const migrations: Migration[] = [];
  const grants: GrantChange[][] = [];
  let before: Model | undefined;
  for (const { migration, model } of foldSteps(files, scope)) {
    const keys = touchedKeys(before, model);
    const [step, touched] = [migrations.length, lowerAmong(model, keys, scope)];
    recorder.record(step, before && declaredParts(lowerAmong(before, keys, scope)), declaredParts(touched));
    defaults.note(migration);
    for (const [id, declared] of declarationsById(touched)) {
      const revisions = recorder.revisions.get(id) ?? [];
      const [previous, latest] = [revisions.at(-2), revisions.at(-1)];
      const isNew = latest?.step === step && !previous?.part;
      if (isNew && latest.part) latest.defaults = defaults.stepsOf(latest.part, declared);
    }
    migrations.push(migration);
    grants.push(grantChanges(before, model));
    before = model;
  }
  return { migrations, revisions: recorder.revisions, grants };
}

/** Everything that ever existed, each as it last was. */
export function everything({ revisions }: Timeline, title: string): Graph {
  const parts = [...revisions.values()].flatMap((all) => all.findLast(({ part }) => part)?.part ?? []);
  return { title, nodes: parts.filter((part) => "name" in part), edges: parts.filter((part) => "from" in part) };
}
