/** From what is to what is wanted, in every environment, as the operations of one migration. */

import { groupBy } from "../base/collections.js";
import { type JsonObject, listOf, stableJson } from "../base/json.js";
import { mapValues } from "../files/objects.js";
import { withCommonCreations, withCommonUpdates, withHarmlessUpdates } from "./across.js";
import { type Change, type Comparison, changesIn } from "./changes.js";
import { withoutCircles } from "./circles.js";
import { defaultsFor, underDefaults } from "./defaults.js";
import { conditionFor, type Environment } from "./environments.js";
import { GRAMMARS } from "./grammar.js";
import type { Outline } from "./outline.js";

export interface OutlineStep {
  /** One item of `up`. */
  operation: JsonObject;
  /** The settings of something new count as part of creating it. */
  phase: "defaults" | "create" | "update" | "delete";
  /** The kind that it is about. It is empty for defaults. */
  kind: string;
}

export interface StepOptions {
  /**
   * For a migration from nothing: what its creations repeat goes into `setDefaults`. Defaults that are `lasting` stay in
   * force afterwards, and `temporary` ones are dropped at the end. With `given`, only those of `to` are written.
   */
  defaults?: "lasting" | "temporary" | "given" | undefined;
}

/** One operation, and the changes in each environment that it makes. */
interface Shared {
  first: Change;
  fields: JsonObject;
  changes: Change[];
}

function phaseOf({ does, side, entry }: Change): OutlineStep["phase"] {
  return does === "update" && !side.from.entries.has(entry.id) ? "create" : does;
}

/** Creations and then updates in the order of the kinds, and deletions last and in reverse. */
function rankOf(change: Change): number {
  const position = GRAMMARS.indexOf(change.entry.grammar);
  const phase = phaseOf(change);
  if (phase === "delete") return 3 * GRAMMARS.length - position;
  return phase === "create" ? position : GRAMMARS.length + position;
}

function environmentsIn(changes: readonly Change[]): Set<Environment> {
  return new Set(changes.map(({ side }) => side.environment));
}

/** The members of one set, such as a role's grants, go into one operation if they are for the same environments. */
function joined(operations: readonly Shared[]): Shared[] {
  const groups = groupBy(operations, (shared) => {
    const { first, fields, changes } = shared;
    if (!first.entry.grammar.restating.members) return shared;
    const owner = Object.values(fields).filter((value) => !Array.isArray(value));
    const where = changes.map(({ side }) => side.environment.scope.env);
    // A variable that stands for a whole list cannot be joined with more.
    return owner.length > 1 ? shared : stableJson([first.operation, owner, where]);
  });
  return [...groups.values()].map((group) =>
    group.reduce((all, next) => {
      const longer = mapValues(next.fields, (value, key) =>
        Array.isArray(value) ? [...listOf(all.fields[key]), ...value] : value,
      );
      return { first: all.first, fields: { ...all.fields, ...longer }, changes: all.changes.concat(next.changes) };
    }),
  );
}

function inOrder(operations: readonly Shared[]): Shared[] {
  const byChange = new Map(operations.flatMap((shared) => shared.changes.map((change) => [change, shared] as const)));
  const [seen, ordered] = [new Set<Shared>(), [] as Shared[]];
  const place = (shared: Shared | undefined): void => {
    if (!shared || seen.has(shared)) return;
    seen.add(shared);
    for (const { after } of shared.changes) for (const earlier of after) place(byChange.get(earlier));
    ordered.push(shared);
  };
  // What one environment adds to a thing stays beside the rest of that thing.
  const byThing = groupBy(operations, ({ first }) => first.entry.id);
  for (const shared of [...byThing.values()].flat().sort((a, b) => rankOf(a.first) - rankOf(b.first))) place(shared);
  return ordered;
}

function defaultsSteps(defaults: ReadonlyMap<Comparison, Outline["defaults"]>, all: Environment[]): OutlineStep[] {
  const each = [...defaults].flatMap(([{ environment }, byKind]) =>
    Object.entries(byKind).flatMap(([kind, fields]) =>
      Object.entries(fields).map(([key, value]) => ({ environment, kind, key, value })),
    ),
  );
  const alike = groupBy(each, ({ kind, key, value }) => stableJson([kind, key, value]));
  const byCondition = new Map<string, { byKind: Record<string, JsonObject>; condition: JsonObject }>();
  for (const uses of alike.values()) {
    const condition = conditionFor(new Set(uses.map(({ environment }) => environment)), all);
    const step = byCondition.get(stableJson(condition)) ?? { byKind: {}, condition };
    for (const { kind, key, value } of uses) step.byKind[kind] = { ...step.byKind[kind], [key]: value };
    byCondition.set(stableJson(condition), step);
  }
  return [...byCondition.values()].map(({ byKind, condition }) => ({
    operation: { setDefaults: { ...byKind, ...condition } },
    phase: "defaults",
    kind: "",
  }));
}

function droppingDefaults(defaults: ReadonlyMap<Comparison, Outline["defaults"]>): OutlineStep[] {
  const used = [...defaults.values()].flatMap((byKind) => Object.entries(byKind));
  const dropped = used.flatMap(([kind, fields]) => (Object.keys(fields).length > 0 ? [[kind, null]] : []));
  if (dropped.length === 0) return [];
  return [{ operation: { setDefaults: Object.fromEntries(dropped) }, phase: "defaults", kind: "" }];
}

/**
 * The operations that lead from `from` to `to` on every side. One that is not the same on all of them gets an `only` or
 * an `except`. It passes over what `fixedDifferences` finds, and so never deletes something in order to create it again.
 */
export function stepsBetween(sides: readonly Comparison[], options: StepOptions = {}): OutlineStep[] {
  const all = sides.map(({ environment }) => environment);
  const changes = withHarmlessUpdates(
    withCommonCreations(withCommonUpdates(sides.flatMap((side) => withoutCircles(changesIn(side))))),
    sides,
  );
  // Nothing that is added later should become FIFO, or take over what exists, without saying so.
  const barred = options.defaults === "temporary" ? ["fifo"] : ["fifo", "adopt"];
  const defaults = options.defaults && defaultsFor(sides, options.defaults === "given" ? [] : changes, barred);
  for (const change of changes) {
    change.fields = underDefaults(change, defaults?.get(change.side) ?? change.side.from.defaults);
  }
  const alike = groupBy(changes, ({ operation, fields }) => operation + stableJson(fields));
  const shared = [...alike.values()].flatMap((group) =>
    group.slice(0, 1).map((first) => ({ first, fields: first.fields, changes: group })),
  );
  const steps = inOrder(joined(shared)).map(({ first, fields, changes: made }): OutlineStep => {
    const written = made.flatMap(({ entry }) => entry.conditions);
    const operation = { [first.operation]: { ...fields, ...conditionFor(environmentsIn(made), all, written) } };
    return { operation, phase: phaseOf(first), kind: first.entry.grammar.kind };
  });
  if (!defaults) return steps;
  const closing = options.defaults === "temporary" ? droppingDefaults(defaults) : [];
  return [...defaultsSteps(defaults, all), ...steps, ...closing];
}
