/** After the commit: unsubscribe, narrow policies, move messages, delete. Each part fails or is blocked on its own. */

import { FanoutError, hasCode, messageOf } from "../base/errors.js";
import { inOrder } from "../base/schedule.js";
import { formatDuration } from "../base/units.js";
import type { Guard } from "../topology/guard.js";
import { attributesOf, describe, patched } from "../topology/resource.js";
import { type Debt, isQueueDeletion, ordering, type Task, tasksOf } from "./debts.js";
import { accountedFor, dependantsOf } from "./dependants.js";
import { drain } from "./drain.js";
import type { Trip } from "./goal.js";
import { blockageOf, type Harm, tripsOf } from "./guards.js";
import type { Journal } from "./journal.js";
import type { Plan } from "./plan.js";
import type { Context } from "./ports/context.js";
import type { Recorded } from "./ports/history.js";
import { isTaggable, owedPatch } from "./step.js";
import { noteWritten, Writer } from "./writer.js";

export interface Contracted {
  /** The records of what is done, by key. */
  records: Map<string, Recorded | null>;
  /** Names what is still owed. */
  error?: FanoutError | undefined;
}

export class Contraction {
  readonly #records: Contracted["records"] = new Map();
  /** Since when each queue to be deleted has been empty. Missing once it is known to be gone. */
  readonly #emptySince = new Map<Debt, number | undefined>();
  readonly #plan: Plan;
  readonly #tasks: Task[];
  readonly #ours: Set<string>;
  readonly #journal: Journal;
  readonly #context: Context;
  readonly #writer: Writer;
  readonly #committedAt: number;

  constructor(plan: Plan, journal: Journal, context: Context) {
    this.#plan = plan;
    this.#tasks = tasksOf(plan.steps);
    this.#ours = this.#tasks.length > 0 ? accountedFor(plan.goal, plan.history) : new Set();
    this.#journal = journal;
    this.#context = context;
    this.#writer = new Writer(context);
    this.#committedAt = context.clock.now();
  }

  /** `blocked` are the guards that lack consent. */
  async run(blocked: readonly Trip[]): Promise<Contracted> {
    const needs = ordering(this.#tasks);
    const total = this.#tasks.filter(({ watch }) => !watch).length;
    const { clock, report, scope } = this.#context;
    const { failed, skipped } = await inOrder(this.#tasks, needs, async (task) => {
      const { debt } = task;
      this.#block(blocked.filter(({ key }) => key === debt.key));
      if (task.watch) {
        this.#emptySince.set(debt, await this.#drain(debt, clock.now()));
        return;
      }
      await this.#pay(debt, needs(task));
      const { owed, ...paid } = debt.record;
      this.#records.set(debt.key, owed.action === "update" ? paid : null);
      const verb = { delete: "Removed", release: "Released", update: "Updated" }[owed.action];
      report({ kind: "step", message: `${verb} ${describe(debt.resource, scope)}`, done: this.#records.size, total });
    });
    return { records: this.#records, error: this.#errorOf(failed, skipped) };
  }

  #block(harms: readonly Harm[]): void {
    if (harms.length > 0) throw blockageOf(harms);
  }

  /** A guard that the plan tripped has consent by now, or the debt would be blocked. */
  #allows({ key, record }: Debt, guard: Guard): boolean {
    const tripped = this.#plan.trips.some((trip) => trip.key === key && trip.guard === guard);
    return tripped || [...this.#context.allow, ...record.owed.allow].includes(guard);
  }

  async #pay(debt: Debt, earlier: readonly Task[]): Promise<void> {
    await this.#settle(debt);
    const { resource, record } = debt;
    if (record.owed.action !== "delete") return this.#update(debt);
    if (isQueueDeletion(debt) && this.#emptySince.get(debt) === undefined) return;
    const live = isTaggable(resource) ? await this.#guardAnew(debt) : undefined;
    if (isQueueDeletion(debt)) {
      // While a source had messages, it could still send dead letters here.
      const since = await this.#drain(debt, Math.max(...earlier.map((task) => this.#emptySince.get(task.debt) ?? 0)));
      if (since === undefined) return;
      this.#emptySince.set(debt, since);
      await this.#journal.rememberDeleted(debt.key);
    }
    // As it is now, since a topic's archive has to be cleared first, whoever set it.
    await this.#writer.delete({ ...resource, fields: live?.fields ?? resource.fields }, { handle: record.handle });
  }

  async #settle(debt: Debt): Promise<void> {
    const { clock, cloud, settleMs, scope } = this.#context;
    const { notBefore = 0, successors = [] } = debt.record.owed;
    const until = Math.min(notBefore, this.#committedAt + (settleMs ?? Infinity));
    const length = formatDuration(Math.ceil((until - this.#committedAt) / 1000));
    const reason = `Waiting ${length} for the new routes to take hold before removing the old ones (--settle).`;
    await this.#writer.wait(until - clock.now(), reason);

    for (const key of this.#allows(debt, "message-loss") ? [] : successors) {
      const record = this.#plan.steps.find((step) => step.key === key)?.record ?? this.#plan.history.records.get(key);
      if (!record || !this.#plan.goal.target.resources.has(key)) continue;
      const live = await this.#writer.call(() => cloud.read(record.resource, { handle: record.handle, fresh: true }));
      const message = `${describe(debt.resource, scope)} would stop before ${describe(record.resource, scope)} is confirmed.`;
      if (live?.pending) this.#block([{ guard: "message-loss", message }]);
    }
  }

  /** Minutes may have passed since the plan, and messages or other people may have come. */
  async #guardAnew(debt: Debt): Promise<Debt["live"]> {
    const { resource, record } = debt;
    const { cloud } = this.#context;
    const deleting = record.owed.action === "delete";
    if (resource.kind === "topic") cloud.refresh();
    const [live, dependants] = await this.#writer.call(() =>
      Promise.all([
        cloud.read(resource, { handle: record.handle, tags: false }),
        deleting ? dependantsOf(resource, this.#ours, this.#context) : [],
      ]),
    );
    if (!live) return undefined;
    const now = { ...live, fields: { ...debt.live?.fields, ...live.fields } };
    // A queue's own messages are watched until the instant that it goes.
    const trips = tripsOf(
      { ...debt, dependants, live: isQueueDeletion(debt) ? { fields: now.fields } : now },
      this.#context,
    );
    this.#block(trips.filter(({ guard }) => !this.#allows(debt, guard)));
    return live;
  }

  #drain(debt: Debt, since: number): Promise<number | undefined> {
    const { handle, owed } = debt.record;
    const queue = { arn: debt.key, handle, moveTo: owed.moveTo, mayLose: this.#allows(debt, "message-loss") };
    return drain(queue, since, this.#writer, this.#context);
  }

  async #update(debt: Debt): Promise<void> {
    const { resource, record, live, patch: written } = debt;
    const { FifoThroughputScope, ...patch } = owedPatch(record);
    if ("MessageRetentionPeriod" in patch) await this.#guardAnew(debt);
    const previous = patched(live?.fields ?? {}, written);
    const options = { handle: record.handle, previous };
    // On release, settings that AWS takes in pairs go with their live partner, and none of our statements is kept up.
    const base = record.owed.action === "release" ? { ...resource, fields: attributesOf(previous) } : resource;
    noteWritten(record, patch, await this.#writer.update(base, patch, options));
    if (FifoThroughputScope === undefined || FifoThroughputScope === (previous.FifoThroughputScope ?? null)) return;
    try {
      noteWritten(record, { FifoThroughputScope }, await this.#writer.update(base, { FifoThroughputScope }, options));
    } catch (error) {
      if (FifoThroughputScope === "MessageGroup" || !hasCode(error, "aws-rejected")) throw error;
      const message = `${describe(resource, this.#context.scope)} keeps fifoThroughputScope: MessageGroup. ${error.message}`;
      this.#context.report({ kind: "warning", message });
    }
  }

  #errorOf(failed: ReadonlyMap<Task, unknown>, skipped: readonly Task[]): FanoutError | undefined {
    const errors = [...failed.values()];
    if (errors.length === 0) return undefined;
    const lines = new Map<Debt, string>();
    const nameOf = ({ resource }: Debt): string => describe(resource, this.#context.scope);
    for (const [{ debt }, error] of failed) {
      const reason = messageOf(error);
      lines.set(debt, reason.startsWith(nameOf(debt)) ? reason : `${nameOf(debt)}: ${reason}`);
    }
    for (const { debt } of skipped) if (!lines.has(debt)) lines.set(debt, `${nameOf(debt)} has to wait for the above.`);
    const known = errors.filter((error): error is FanoutError => error instanceof FanoutError);
    const hints = new Set(known.flatMap(({ hint }) => hint?.split("\n") ?? []));
    hints.add("Everything else is done and recorded. The next run tries these again.");
    const owed = ["", ...lines.values()].join("\n").replaceAll("\n", "\n  ");
    const details = { hint: [...hints].join("\n"), cause: errors[0] };
    return new FanoutError(
      known[0]?.code ?? "unexpected",
      `The run is committed, but some of its work is still owed:${owed}`,
      details,
    );
  }
}
