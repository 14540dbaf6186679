/** What a run accounts for, so that only other people's resources count as dependants. */

import { neighboursOf } from "../../analysis/neighbours.js";
import { groupBy } from "../../base/collections.js";
import type { Kind } from "../../kinds/kind.js";
import { describe, identityOf, keyOf, linksOf, rulesOf } from "../../kinds/lookup.js";
import type { History, Recorded } from "../../state/history.js";
import type { Location } from "../../topology/arn.js";
import { type Address, isEntry, type Patch, patched, type Resource } from "../../topology/resource.js";
import type { Goal } from "../goal/goal.js";
import type { Context } from "../ports/context.js";
import { destinationsOf } from "./handover.js";
import { type Reliance, type Step, writesEarly } from "./step.js";

/** Something that only history marks as ours is someone else's again as soon as it is given back. */
function isGivenBack(key: string, { resource, origin, owed }: Recorded, goal: Goal): boolean {
  if (rulesOf(resource).ownership !== "history" || goal.removals.has(key)) return false;
  if (owed) return owed.action === "release";
  return origin === "adopted" && goal.releases && !goal.target.resources.has(key);
}

function attachment(address: Address, to: string): string {
  return `${identityOf(address)} -> ${to}`;
}

/** What is given back stops delivering wherever only we had pointed it. */
function endingAttachments({ resource, before }: Recorded, here: Location): string[] {
  const original = destinationsOf({ ...resource, fields: patched(resource.fields, before ?? {}) }, here);
  const ending = destinationsOf(resource, here).filter((to) => !original.includes(to));
  return ending.map((to) => attachment(resource, to));
}

/** Their identities. */
export function accountedFor(goal: Goal, { records, ledger }: History): string[] {
  const givenBack = [...records].filter(([key, record]) => isGivenBack(key, record, goal));
  const managed = [...records].filter(([key, record]) => !record.resource.forgotten && !isGivenBack(key, record, goal));
  const touched = Object.entries(ledger.unfinished?.touched ?? {});
  const ours = [...managed, ...touched].filter(([key]) => !goal.target.forgotten.has(key));
  const entries = [
    ...managed.flatMap(([, { resource, owed }]) => entriesOf(resource, owed?.interim)),
    ...touched.flatMap(([, { resource, before }]) => entriesOf(resource, before)),
  ];
  return [
    ...ours.map(([, { resource }]) => identityOf(resource)),
    ...entries,
    ...givenBack.flatMap(([, record]) => endingAttachments(record, goal.target.scope)),
    ...Object.keys(ledger.deletedQueues ?? {}),
  ];
}

/** The fields that we have written and that others can add the like of. */
function entriesOf(resource: Resource, more: Patch | undefined): string[] {
  return Object.keys({ ...resource.fields, ...more })
    .filter(isEntry)
    .map((field) => `${identityOf(resource)} ${field}`);
}

/** `resource` has its live fields. */
export async function dependantsOf(resource: Resource, ours: ReadonlySet<string>, context: Context): Promise<Reliance> {
  const { cloud, scope } = context;
  const isOurs = (other: Address): boolean =>
    ours.has(identityOf(other)) || ours.has(attachment(other, keyOf(resource)));
  const driver = await cloud.driverOf(resource);
  if (!driver.dependants) return { found: [], watchers: [], unverified: [] };
  const [own, attached] = await Promise.all([driver.dependants(resource, isOurs), neighboursOf(resource, cloud)]);
  const others = attached.found.filter(
    ({ address, entries = [] }) =>
      !isOurs(address) || entries.some((field) => !ours.has(`${identityOf(address)} ${field}`)),
  );
  const named = (role: Kind["neighbour"], verb: string): string[] =>
    others.flatMap(({ address }) =>
      rulesOf(address).neighbour === role ? `the ${describe(address, scope)} ${verb} it` : [],
    );
  return {
    found: [...own.found, ...named("sender", "sends to"), ...named("reader", "reads")],
    watchers: named("watcher", "watches"),
    unverified: [...own.unverified, ...attached.unverified],
  };
}

/** What this very run points at something and then forgets cannot be seen in AWS yet. */
export function withForgottenSenders(steps: Step[], here: Location): Step[] {
  const sending = steps.flatMap((step) =>
    step.resource.forgotten && writesEarly(step)
      ? linksOf(step.resource, here).flatMap(({ is, to, field = "" }) =>
          is === "delivers" && step.patch[field] ? { to, step } : [],
        )
      : [],
  );
  const byDestination = groupBy(sending, ({ to }) => to);
  return steps.map((step) => {
    const { dependants, key } = step;
    const more = (byDestination.get(key) ?? []).map(
      (each) => `the forgotten ${describe(each.step.resource, here)} sends to it`,
    );
    return dependants && more.length > 0
      ? { ...step, dependants: { ...dependants, found: [...dependants.found, ...more] } }
      : step;
  });
}
