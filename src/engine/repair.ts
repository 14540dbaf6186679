/** Puts AWS back as recorded. Every write moves towards the record, so there is nothing to undo and a repeat is safe. */

import { FanoutError, hasCode } from "../base/errors.js";
import { inOrder } from "../base/schedule.js";
import { deadLetterOf, describe, keyOf, OWNER, ownerOf, queuesWrittenBy } from "../topology/resource.js";
import { type Drift, findDrift } from "./drift.js";
import { Expansion } from "./expand.js";
import type { Trip } from "./goal.js";
import { type Confirm, harmOfWriting, seekConsent } from "./guards.js";
import { Journal } from "./journal.js";
import { withLease } from "./lease.js";
import type { Context } from "./ports/context.js";
import type { Step } from "./step.js";
import { Writer } from "./writer.js";

const GONE = "Have its owner bring back what is gone and repair again, or stop using it in a new migration.";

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

/** A failure that is about one resource, and need not stop the others. */
function isRefusal(error: unknown): error is FanoutError {
  return hasCode(
    error,
    "not-found",
    "access-denied",
    "aws-rejected",
    "already-exists",
    "unconfirmed",
    "unreadable-policy",
  );
}

function keysNeededBy({ resource }: Step): string[] {
  if (resource.kind !== "subscription") return [deadLetterOf(resource.fields) ?? []].flat();
  return [resource.topicArn, ...queuesWrittenBy(resource).flatMap((arn) => [arn, keyOf({ kind: "permission", arn })])];
}

/**
 * Writes the steps, and returns those that AWS refuses. An expansion stops at its first failure, so after one each step
 * is repeated by itself: someone else's deleted topic or role must not keep every other route broken.
 */
async function write(steps: Step[], context: Context): Promise<{ lines: string[]; errors: FanoutError[] }> {
  try {
    await new Expansion(steps, context).run();
    return { lines: [], errors: [] };
  } catch (error) {
    if (!isRefusal(error)) throw error;
  }
  const byKey = new Map(steps.map((step) => [step.key, step]));
  const { failed, skipped } = await inOrder(
    steps,
    (step) => keysNeededBy(step).flatMap((key) => byKey.get(key) ?? []),
    (step) => new Expansion([step], context).run(),
  );
  const refused = [...failed].map(([{ resource }, error]) => {
    if (!isRefusal(error)) throw error;
    return { error, line: `${describe(resource, context.scope)}: ${error.message}` };
  });
  const waiting = skipped.map(({ resource }) => `${describe(resource, context.scope)}, which needs one of those.`);
  return { lines: [...refused.map(({ line }) => line).sort(), ...waiting], errors: refused.map(({ error }) => error) };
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
  const refused = await write(kept, context);
  const writer = new Writer(context);
  for (const { key, resource, live, wanted } of steps) {
    if (!wanted && !blocked.some((trip) => trip.key === key)) await writer.delete(resource, { handle: live?.handle });
  }
  await journal.write({ records });
  const lines = [...refused.lines, ...left, ...blocked.map(({ message }) => message)].map((line) => `\n  ${line}`);
  if (lines.length === 0) return;
  const allow = [...new Set(blocked.map(({ guard }) => guard))].join(",");
  const hints = new Set([
    ...refused.errors.flatMap(({ code, hint }) => hint ?? (code === "not-found" ? GONE : [])),
    ...(allow ? [`Declare a subscription with \`adopt: true\` to keep it, or remove it with --allow ${allow}`] : []),
  ]);
  const code = refused.errors[0]?.code ?? blocked[0]?.guard ?? "not-repairable";
  throw new FanoutError(code, `The rest is repaired, but not this:${lines.join("")}`, {
    hint: [...hints].join("\n") || undefined,
  });
}

export function repair(
  outer: Context,
  hooks: { onDrift?: ((drift: Drift) => void) | undefined; confirm?: Confirm | undefined },
): Promise<Pick<Drift, "steps" | "broken" | "warnings">> {
  return withLease(outer, async (lease, context) => {
    const history = await context.store.read();
    const drift = await findDrift(history, context, { allTags: true });
    if (drift.steps.length === 0) return drift;
    hooks.onDrift?.(drift);
    const journal = new Journal(lease, context, { command: "repair", versions: [], ledger: history.ledger });
    await journal.logging(() => putBack(drift, journal, context, hooks.confirm));
    await journal.succeed();
    return { ...drift, broken: drift.brokenAfterRepair };
  });
}
