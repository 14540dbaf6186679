/** The engine's plans as plain data: what the library returns, and what `--json` prints. */

import type { Trip } from "../engine/goal.js";
import { type Confirm, lacksConsent } from "../engine/guards.js";
import type { Plan } from "../engine/plan.js";
import type { Context } from "../engine/ports/context.js";
import type { Step } from "../engine/step.js";
import { fieldName } from "../topology/compare.js";
import { type LostDelivery, lostDeliveries } from "../topology/lost.js";
import type { Scope } from "../topology/model.js";
import { idOf, kindOf } from "../topology/resource.js";
import type { GuardResult, WriteOptions } from "./options.js";

/** Which history an operation worked on. */
export interface Target {
  app: string;
  env: string;
  account: string;
  region: string;
  sandbox: boolean;
}

export interface Change {
  action: "create" | "update" | "delete";
  kind: "topic" | "queue" | "subscription" | "grant";
  /** The physical name; for a subscription, `<topic> -> <endpoint>`; for a grant, the role. */
  id: string;
  /** Of a subscription. */
  protocol?: string;
  /** A setting by its key, a tag as `tags.KEY`, a statement as `policy.SID`. Values are AWS's; null is none. */
  fields: { name: string; from: string | null; to: string | null }[];
  note?: string | undefined;
}

export interface RunResult extends Target {
  migrations: { version: string; name: string; direction: "up" | "down" }[];
  changes: Change[];
  guards: GuardResult[];
  lostDeliveries: LostDelivery[];
  notes: string[];
  warnings: string[];
}

export function targetOf({ app, env, account, region, sandbox = false }: Scope): Target {
  return { app, env, account, region, sandbox };
}

const ORDER = ["topic", "queue", "subscription", "grant"];

function byId(a: { id: string }, b: { id: string }): number {
  return a.id < b.id ? -1 : Number(a.id > b.id);
}

export function changesOf(steps: readonly Step[], scope: Scope): Change[] {
  const changes = steps.flatMap(({ resource, change }): Change[] => {
    if (!change) return [];
    const fields = change.fields.map(({ field, from, to }) => ({ name: fieldName(resource.kind, field), from, to }));
    const protocol = resource.kind === "subscription" && { protocol: resource.protocol };
    return [
      {
        action: change.action,
        kind: kindOf(resource),
        id: idOf(resource, scope),
        ...protocol,
        fields,
        note: change.note,
      },
    ];
  });
  const rank = ({ action, kind }: Change): number =>
    action === "delete" ? 2 * ORDER.length - ORDER.indexOf(kind) : ORDER.indexOf(kind);
  return changes.sort((a, b) => rank(a) - rank(b) || byId(a, b));
}

function guardsOf(trips: readonly Trip[], allow: Context["allow"]): GuardResult[] {
  return trips.map((trip) => ({ guard: trip.guard, message: trip.message, allowed: !lacksConsent(trip, allow) }));
}

export function confirmOf({ confirm }: WriteOptions): Confirm | undefined {
  return confirm && ((trips): Promise<boolean> => confirm(guardsOf(trips, [])));
}

export function resultOf(plan: Plan | undefined, { scope, allow }: Context): RunResult {
  if (!plan)
    return { ...targetOf(scope), migrations: [], changes: [], guards: [], lostDeliveries: [], notes: [], warnings: [] };
  const { goal, steps, trips, notes, warnings } = plan;
  const routes = steps.flatMap(({ resource, recorded, wanted, record, live }) =>
    resource.kind === "subscription" &&
    recorded &&
    live &&
    !live.pending &&
    (wanted || record?.owed?.action === "delete")
      ? [{ ...resource, fields: recorded.resource.fields }]
      : [],
  );
  return {
    ...targetOf(scope),
    migrations: [
      ...goal.revert.map(({ version, name }) => ({ version, name, direction: "down" as const })),
      ...goal.apply.map(({ version, name }) => ({ version, name, direction: "up" as const })),
    ],
    changes: changesOf(steps, scope),
    guards: guardsOf(trips, allow),
    lostDeliveries: lostDeliveries(routes, goal.target.resources, scope).sort(byId),
    notes,
    warnings,
  };
}
