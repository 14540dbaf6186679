/** Expand, commit, contract. */

import { isDeepStrictEqual } from "node:util";
import { FanoutError, messageOf } from "../base/errors.js";
import { isFifo } from "../topology/arn.js";
import { pick } from "../topology/compare.js";
import { deliveryField } from "../topology/delivery.js";
import { patched } from "../topology/resource.js";
import { Contraction } from "./contract.js";
import { Expansion, writesEarly } from "./expand.js";
import type { Goal, Trip } from "./goal.js";
import { type Confirm, seekConsent } from "./guards.js";
import { Journal } from "./journal.js";
import { withLease } from "./lease.js";
import { hasWork, makePlan, type Plan } from "./plan.js";
import type { Context } from "./ports/context.js";
import type { AppliedMigration, History, Recorded, Touched } from "./ports/history.js";
import type { Step } from "./step.js";
import { Undoing, type Undone } from "./undo.js";

export interface Hooks {
  /** Called under the lock, before the first write. */
  onPlan?: ((plan: Plan) => void) | undefined;
  confirm?: Confirm | undefined;
}

function touchedBy({ resource, recorded, touched, live, create, patch }: Step, { scope }: Context): Touched {
  const before = pick(create ? {} : (live?.fields ?? {}), Object.keys(patch));
  // Restoring this one from a stale read would stop deliveries, so history is trusted over the read.
  const delivery = deliveryField(scope);
  const held = recorded && patched(recorded.resource.fields, recorded.owed?.interim ?? {})[delivery];
  if (held && !create && delivery in patch && (before[delivery] || recorded.origin === "created"))
    before[delivery] = held;
  return { resource, existed: touched?.existed ?? !create, before: { ...before, ...touched?.before } };
}

export function rowsFor(apply: Goal["apply"], { versions }: History, { actor, clock }: Context): AppliedMigration[] {
  const existing = new Map(versions.map((row) => [row.version, row]));
  const batch = versions.reduce((highest, row) => Math.max(highest, row.batch), 0) + 1;
  const fresh = { batch, appliedBy: actor, appliedAt: new Date(clock.now()).toISOString() };
  let position = versions.at(-1)?.position ?? 0;
  return apply.map(({ version, name, document, checksum }) => ({
    ...(existing.get(version) ?? { ...fresh, position: ++position }),
    version,
    name,
    document,
    checksum,
  }));
}

function afterUndo(error: unknown, { kept, inherited, failures }: Undone, command: Goal["command"]): FanoutError {
  const known = error instanceof FanoutError ? error : undefined;
  const list = (heading: string, items: string[]): string[] =>
    items.length > 0 ? [heading, ...items.map((item) => `  ${item}`)] : [];
  const lines = [
    messageOf(error),
    ...(failures.length > 0 ? list("Undoing the run failed too:", failures) : ["What this run had done was undone."]),
    ...list("These new queues were kept, since messages may have reached them, and the next run reuses them:", kept),
    ...(inherited ? ["What an earlier run had begun is still there, with whatever this one added to it."] : []),
  ];
  const [finish, back] = command === "migrate" ? ["migrate", "rollback"] : ["rollback", "migrate"];
  const next =
    (failures.length > 0 || inherited) && `\`fanout ${finish}\` finishes the run, and \`fanout ${back}\` undoes it.`;
  const hint = [known?.hint, next].filter(Boolean).join("\n") || undefined;
  return new FanoutError(known?.code ?? "unexpected", lines.join("\n"), { hint, cause: error });
}

async function expand(plan: Plan, journal: Journal, context: Context): Promise<void> {
  const { ledger } = journal;
  const previous = ledger.unfinished;
  const writing = plan.steps.filter(writesEarly);
  for (const { kind, arn } of plan.standIns) {
    await context.cloud.create({ kind, arn, fields: isFifo(arn) ? { ContentBasedDeduplication: "true" } : {} });
  }
  if (writing.length === 0) return;
  const touched = {
    ...previous?.touched,
    ...Object.fromEntries(writing.map((step) => [step.key, touchedBy(step, context)])),
  };
  ledger.unfinished = { ...plan.identity, committed: false, touched };
  await journal.write();

  const expansion = new Expansion(writing, context);
  try {
    await expansion.run();
    context.signal.throwIfAborted();
  } catch (error) {
    // The new holder may already be building on what we wrote.
    if (journal.isLost) throw context.signal.reason;
    context.report({ kind: "wait", message: `${messageOf(error)}\nUndoing what this run has done.` });
    const undone = await new Undoing(plan, expansion.writer, journal, context).run();
    const finished = previous?.committed ? previous : undefined;
    ledger.unfinished =
      Object.keys(undone.remaining).length > 0 ? { ...ledger.unfinished, touched: undone.remaining } : finished;
    const failure = afterUndo(error, undone, plan.goal.command);
    await journal.fail(failure, { ledger });
    throw failure;
  }
}

/** The run stays unfinished for as long as it owes something itself. */
function markOwing(journal: Journal, { identity }: Plan, records: Iterable<Recorded | null>): void {
  const owes = [...records].some((record) => record?.owed?.run === identity.run);
  journal.ledger.unfinished = owes ? { ...identity, committed: true, touched: {} } : undefined;
}

async function commit(plan: Plan, journal: Journal, context: Context): Promise<Map<string, Recorded | null>> {
  const { goal, history, steps, delays } = plan;
  for (const { key, record } of steps) {
    const delay = delays.get(key);
    if (delay && record?.owed) record.owed.notBefore = context.clock.now() + delay;
    if (record && !record.owed) delete journal.ledger.deletedQueues?.[key];
  }
  const records = new Map(steps.map(({ key, record }) => [key, record]));
  journal.remember(goal);
  markOwing(journal, plan, records.values());
  try {
    await journal.write({
      records,
      putVersions: rowsFor(goal.apply, history, context),
      removeVersions: goal.revert.map(({ version }) => version),
    });
  } catch (cause) {
    if (journal.isLost) throw cause;
    // A commit that seems to have failed may yet arrive, so undoing could leave history and AWS at odds.
    const hint = `Nothing was removed from AWS. Once the version table is back, \`fanout ${goal.command}\` finishes the run.`;
    throw new FanoutError("commit-failed", `The run could not be recorded: ${messageOf(cause)}`, { hint, cause });
  }
  return records;
}

async function carryOut(plan: Plan, blocked: readonly Trip[], journal: Journal, context: Context): Promise<void> {
  await expand(plan, journal, context);
  const committed = await commit(plan, journal, context);
  const { records, error } = await new Contraction(plan, journal, context).run(blocked);
  if (journal.isLost) throw context.signal.reason;
  markOwing(journal, plan, new Map([...committed, ...records]).values());
  if (!error) return journal.succeed({ records });
  await journal.fail(error, { records, ledger: journal.ledger });
  throw error;
}

/** A run that changes the work to be done changes one of these. Comparing every record would cost a second plan. */
function isSameWork(a: History, b: History): boolean {
  const outline = ({ versions, ledger, records }: History): unknown => [
    versions.map(({ version, checksum }) => version + checksum),
    ledger,
    records.size,
    [...records].filter(([, { owed }]) => owed),
  ];
  return a === b || isDeepStrictEqual(outline(a), outline(b));
}

/** History is read twice: another run may have done the work while this one waited for the lock. */
export async function run(choose: (history: History) => Goal | undefined, outer: Context, hooks: Hooks): Promise<void> {
  const look = (history: History): { goal: Goal; history: History } | undefined => {
    const goal = choose(history);
    return goal && hasWork(goal, history) ? { goal, history } : undefined;
  };
  const first = look(await outer.store.read());
  if (!first) return;
  await withLease(outer, async (lease, context) => {
    const latest = await outer.store.read();
    const work = isSameWork(latest, first.history) ? { ...first, history: latest } : look(latest);
    if (!work) return;
    const { goal, history } = work;
    const versions = [...goal.apply, ...goal.revert].map(({ version }) => version);
    const journal = new Journal(lease, context, { command: goal.command, versions, ledger: history.ledger });
    const { plan, blocked } = await journal.logging(async () => {
      const plan = await makePlan(goal, history, context, { patient: true });
      hooks.onPlan?.(plan);
      return { plan, blocked: await seekConsent(goal.command, plan.trips, context, hooks.confirm) };
    });
    await carryOut(plan, blocked, journal, context);
  });
}
