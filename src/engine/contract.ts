/** After the commit: unsubscribe, narrow policies, move messages, delete. Each part fails or is blocked on its own. */

import { FanoutError, hasCode, messageOf } from "../errors.js";
import { attributesOf, deadLetterOf, describe, type Fields, patched, queuesWrittenBy } from "../topology/resource.js";
import { formatDuration } from "../topology/units.js";
import type { Context } from "./context.js";
import { type Draining, drain } from "./drain.js";
import type { Trip } from "./goal.js";
import { waysOut } from "./guards.js";
import type { Owed, Recorded } from "./history.js";
import type { Journal } from "./journal.js";
import type { Plan } from "./plan.js";
import { inOrder } from "./schedule.js";
import { owedPatch, type Step } from "./step.js";
import { Writer } from "./writer.js";

type Debt = Step & { record: Recorded & { owed: Owed } };

/** A queue's deletion is two tasks, so that it can be watched while its sources still are. */
interface Task {
  debt: Debt;
  watch: boolean;
}

export interface Contracted {
  /** The records of what is done, by key. */
  records: Map<string, Recorded | null>;
  /** Names what is still owed. */
  error?: FanoutError | undefined;
}

function isQueueDeletion({ resource, record }: Debt): boolean {
  return resource.kind === "queue" && record.owed.action === "delete";
}

/** The topic and the queues that must keep working until this debt is paid. */
function reliesOn({ resource, live }: Debt): string[] {
  const forms = [resource.fields, live?.fields ?? {}];
  if (resource.kind !== "subscription") return forms.flatMap((fields) => deadLetterOf(fields) ?? []);
  return [resource.topicArn, ...forms.flatMap((fields: Fields) => queuesWrittenBy({ ...resource, fields }))];
}

function ordering(tasks: readonly Task[]): (task: Task) => Task[] {
  const users = new Map<string, Task[]>();
  for (const task of tasks.filter(({ watch }) => !watch)) {
    for (const arn of new Set(reliesOn(task.debt))) users.set(arn, [...(users.get(arn) ?? []), task]);
  }
  const watches = new Map(tasks.filter(({ watch }) => watch).map((task) => [task.debt, task]));
  const deletions = tasks.filter(({ debt, watch }) => !watch && isQueueDeletion(debt));
  return ({ debt, watch }) => {
    const { resource } = debt;
    // Consumers keep their rights for as long as the queue is there.
    if (resource.kind === "grant")
      return deletions.filter((task) => debt.live?.fields.PolicyDocument?.includes(`"${task.debt.key}"`));
    if (resource.kind === "subscription") return [];
    const before = users.get(resource.arn) ?? [];
    return watch
      ? before.filter((task) => !isQueueDeletion(task.debt))
      : [...before, ...[watches.get(debt) ?? []].flat()];
  };
}

export class Contraction {
  readonly #records: Contracted["records"] = new Map();
  /** Since when each queue to be deleted has been empty. Missing once it is known to be gone. */
  readonly #emptySince = new Map<Debt, number | undefined>();
  readonly #debts: Debt[];
  /** Queues whose messages the plan counted. If such a one is not blocked, their loss was agreed to. */
  readonly #knownLosses: Set<string>;
  readonly #journal: Journal;
  readonly #context: Context;
  readonly #writer: Writer;
  readonly #committedAt: number;

  constructor({ steps, trips }: Plan, journal: Journal, context: Context) {
    this.#debts = steps.filter((step): step is Debt => !!step.record?.owed);
    this.#knownLosses = new Set(trips.flatMap(({ guard, key }) => (guard === "message-loss" && key ? [key] : [])));
    this.#journal = journal;
    this.#context = context;
    this.#writer = new Writer(context);
    this.#committedAt = context.clock.now();
  }

  /** `blocked` are the guards that lack consent. */
  async run(blocked: readonly Trip[]): Promise<Contracted> {
    const tasks = this.#debts.flatMap((debt) => [
      ...(isQueueDeletion(debt) ? [{ debt, watch: true }] : []),
      { debt, watch: false },
    ]);
    const needs = ordering(tasks);
    const { failed, skipped } = await inOrder(tasks, needs, async (task) => {
      const trips = blocked.filter(({ key }) => key === task.debt.key);
      const [first] = trips;
      if (first) {
        throw new FanoutError(first.guard, trips.map(({ message }) => message).join(" "), {
          hint: waysOut(trips.map(({ guard }) => guard)),
        });
      }
      if (task.watch) this.#emptySince.set(task.debt, await this.#drain(task.debt, this.#context.clock.now()));
      else
        await this.#pay(
          task.debt,
          needs(task).map(({ debt }) => debt),
        );
    });
    return { records: this.#records, error: this.#errorOf(failed, skipped) };
  }

  #drain({ key, record }: Debt, since: number): Promise<number | undefined> {
    const mayLose =
      this.#knownLosses.has(key) || [...this.#context.allow, ...record.owed.allow].includes("message-loss");
    const queue: Draining = { arn: key, handle: record.handle, moveTo: record.owed.moveTo, mayLose };
    return drain(queue, since, this.#writer, this.#context);
  }

  async #pay(debt: Debt, earlier: readonly Debt[]): Promise<void> {
    const { key, resource, record } = debt;
    const { clock, settleMs, report, scope } = this.#context;
    const { owed, ...paid } = record;
    const until = Math.min(owed.notBefore ?? 0, this.#committedAt + (settleMs ?? Infinity));
    const length = formatDuration(Math.ceil((until - this.#committedAt) / 1000));
    await this.#writer.wait(
      until - clock.now(),
      `Waiting ${length} for the new routes to take hold before removing the old ones (--settle).`,
    );

    if (isQueueDeletion(debt)) await this.#deleteQueue(debt, earlier);
    else if (owed.action === "delete") await this.#delete(debt);
    else await this.#update(debt);
    this.#records.set(key, owed.action === "update" ? paid : null);
    const verb = { delete: "Removed", release: "Released", update: "Updated" }[owed.action];
    report({
      kind: "step",
      message: `${verb} ${describe(resource, scope)}`,
      done: this.#records.size,
      total: this.#debts.length,
    });
  }

  async #deleteQueue(debt: Debt, earlier: readonly Debt[]): Promise<void> {
    if (this.#emptySince.get(debt) === undefined) return;
    // While a source had messages, it could still send dead letters here.
    const since = await this.#drain(debt, Math.max(...earlier.map((other) => this.#emptySince.get(other) ?? 0)));
    if (since === undefined) return;
    this.#emptySince.set(debt, since);
    await this.#journal.rememberDeleted(debt.key);
    await this.#writer.delete(debt.resource, { handle: debt.record.handle });
  }

  #delete({ resource, record, live }: Debt): Promise<void> {
    // A topic's archive has to be cleared first, whoever set it.
    const fields = resource.kind === "topic" ? (live?.fields ?? {}) : resource.fields;
    return this.#writer.delete({ ...resource, fields }, { handle: record.handle });
  }

  async #update({ resource, record, live, patch: written }: Debt): Promise<void> {
    const { FifoThroughputScope, ...patch } = owedPatch(record);
    const previous = patched(live?.fields ?? {}, written);
    const options = { handle: record.handle, previous };
    // On release, settings that AWS takes in pairs go with their live partner, and none of our statements is kept up.
    const base = record.owed.action === "release" ? { ...resource, fields: attributesOf(previous) } : resource;
    await this.#writer.update(base, patch, options);
    if (FifoThroughputScope === undefined || FifoThroughputScope === (previous.FifoThroughputScope ?? null)) return;
    await this.#writer.update(base, { FifoThroughputScope }, options).catch((error: unknown) => {
      if (FifoThroughputScope === "MessageGroup" || !hasCode(error, "aws-rejected")) throw error;
      const message = `${describe(resource, this.#context.scope)} keeps fifoThroughputScope: MessageGroup. ${error.message}`;
      this.#context.report({ kind: "warning", message });
    });
  }

  #errorOf(failed: ReadonlyMap<Task, unknown>, skipped: readonly Task[]): FanoutError | undefined {
    const errors = [...failed.values()];
    if (errors.length === 0) return undefined;
    const line = ({ resource }: Debt, reason: string): string =>
      `\n  ${describe(resource, this.#context.scope)}: ${reason}`;
    const named = new Set([...failed.keys()].map(({ debt }) => debt));
    const lines = [
      ...[...failed].map(([{ debt }, error]) => line(debt, messageOf(error))),
      ...[...new Set(skipped.map(({ debt }) => debt))]
        .filter((debt) => !named.has(debt))
        .map((debt) => line(debt, "It has to wait for the above.")),
    ];
    const known = errors.filter((error) => error instanceof FanoutError);
    const hints = new Set([
      ...known.flatMap(({ hint }) => hint ?? []),
      "Everything else is done and recorded. The next run tries these again.",
    ]);
    return new FanoutError(
      known[0]?.code ?? "unexpected",
      `The run is committed, but some of its work is still owed:${lines.join("")}`,
      {
        hint: [...hints].join("\n"),
        cause: errors[0],
      },
    );
  }
}
