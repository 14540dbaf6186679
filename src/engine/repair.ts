/** Puts AWS back as recorded. Every write moves towards the record, so there is nothing to undo and a repeat is safe. */

import { FanoutError } from "../errors.js";
import { describe, OWNER, ownerOf } from "../topology/resource.js";
import type { Context } from "./context.js";
import { type Drift, findDrift } from "./drift.js";
import { Expansion } from "./expand.js";
import type { Trip } from "./goal.js";
import { type Confirm, harmOfWriting, seekConsent } from "./guards.js";
import { Journal } from "./journal.js";
import { withLease } from "./lease.js";
import type { Step } from "./step.js";
import { Writer } from "./writer.js";

function tripsOf(step: Step, context: Context): Trip[] {
  const { key, resource, wanted, patch } = step;
  const name = describe(resource, context.scope);
  const harm = harmOfWriting(step, patch, context).filter(({ guard }) => guard === "message-loss");
  if (!wanted) harm.push({ guard: "foreign", message: `${name} would be removed, but no migration made it.` });
  if (!wanted && context.protected)
    harm.push({ guard: "removal", message: `${name} would be removed from a protected environment.` });
  // A stray subscription must not stand in the way of restoring deliveries.
  return harm.map((found) => ({ ...found, key, allow: [], blocks: !wanted }));
}

/** Takes out of the step what cannot be put back, and says why. */
function setAside(step: Step, { scope }: Context): string[] {
  const name = describe(step.resource, scope);
  const owner = step.live?.fields[OWNER];
  if (owner && owner !== ownerOf(scope)) {
    step.patch = {};
    return [`${name} now belongs to ${owner}.`];
  }
  if (step.create || step.patch.FifoThroughputScope === undefined || step.patch.FifoThroughputScope === "MessageGroup")
    return [];
  delete step.patch.FifoThroughputScope;
  return [`${name} has fifoThroughputScope: MessageGroup, and AWS offers no way back. Declare it in a migration.`];
}

async function putBack(
  { steps }: Drift,
  journal: Journal,
  context: Context,
  confirm: Confirm | undefined,
): Promise<void> {
  const left = steps.flatMap((step) => setAside(step, context));
  const blocked = await seekConsent(
    "repair",
    steps.flatMap((step) => tripsOf(step, context)),
    context,
    confirm,
  );
  const kept = steps.filter(({ wanted }) => wanted);
  const records = new Map(kept.map(({ key, record }) => [key, record]));
  // A subscription that is made again gets a new ARN, and the old one must not outlive a kill.
  for (const { create, record } of kept) if (create && record) record.handle = undefined;
  await journal.write({ records });
  await new Expansion(kept, context).run();
  const writer = new Writer(context);
  for (const { key, resource, live, wanted } of steps) {
    if (!wanted && !blocked.some((trip) => trip.key === key)) await writer.delete(resource, { handle: live?.handle });
  }
  await journal.write({ records });
  const lines = [...left, ...blocked.map(({ message }) => message)].map((line) => `\n  ${line}`);
  if (lines.length === 0) return;
  const allow = [...new Set(blocked.map(({ guard }) => guard))].join(",");
  const hint = allow
    ? `Declare a subscription with \`adopt: true\` to keep it, or remove it with --allow ${allow}`
    : undefined;
  throw new FanoutError(blocked[0]?.guard ?? "not-repairable", `The rest is repaired, but not this:${lines.join("")}`, {
    hint,
  });
}

export function repair(
  outer: Context,
  hooks: { onDrift?: ((drift: Drift) => void) | undefined; confirm?: Confirm | undefined },
): Promise<Pick<Drift, "steps" | "broken">> {
  return withLease(outer, async (lease, context) => {
    const history = await context.store.read();
    const drift = await findDrift(history, context);
    if (drift.steps.length === 0) return drift;
    hooks.onDrift?.(drift);
    const journal = new Journal(lease, context, { command: "repair", versions: [], ledger: history.ledger });
    await journal.logging(() => putBack(drift, journal, context, hooks.confirm));
    await journal.succeed();
    return { steps: drift.steps, broken: drift.brokenAfterRepair };
  });
}
