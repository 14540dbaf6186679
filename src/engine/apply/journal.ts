import { randomUUID } from "node:crypto";
import { messageOf } from "../../base/errors.js";
import type { Commit } from "../goal/goal.js";
import type { Context } from "../ports/context.js";
import type { Ledger, LogEntry, RunCommand } from "../ports/history.js";
import type { Update } from "../ports/store.js";
import { DELETION_REMEMBERED_MS } from "../waits.js";
import type { Lease } from "./lease.js";

/** One run's writes to the version table. */
export class Journal {
  /** As it will be stored by the next write. */
  readonly ledger: Ledger;
  readonly #lease: Lease;
  readonly #context: Context;
  readonly #entry: Pick<LogEntry, "run" | "command" | "by" | "versions">;
  #started = false;
  #last: Promise<unknown> = Promise.resolve();
  #next: Promise<void> | undefined;

  constructor(lease: Lease, context: Context, run: { command: RunCommand; versions: string[]; ledger: Ledger }) {
    this.#lease = lease;
    this.#context = context;
    this.#entry = { run: randomUUID(), command: run.command, versions: run.versions, by: context.actor };
    const recent = Object.entries(run.ledger.deletedQueues ?? {}).filter(
      ([, at]) => context.clock.now() - at <= DELETION_REMEMBERED_MS,
    );
    this.ledger = { ...run.ledger, deletedQueues: Object.fromEntries(recent) };
  }

  get isLost(): boolean {
    return this.#lease.signal.aborted;
  }

  /** The first write also logs that the run has started. */
  async write(update: Omit<Update, "ledger" | "log"> = {}): Promise<void> {
    await this.#lease.write({
      ...update,
      ledger: this.ledger,
      log: this.#started ? undefined : this.#logged("started"),
    });
    this.#started = true;
  }

  /** Notes in the ledger what the commit is made from. */
  remember({ apply, revert, variables }: Commit): void {
    const texts = { ...this.ledger.texts };
    for (const { version } of revert) delete texts[version];
    for (const { version } of apply) texts[version] = "";
    Object.assign(this.ledger, { variables, texts });
  }

  /** For something that exists again. */
  forgetDeleted(key: string): void {
    delete this.ledger.deletedQueues?.[key];
  }

  /** Must be stored before the deletion. Deletions that come together share one write. */
  rememberDeleted(key: string): Promise<void> {
    this.ledger.deletedQueues = { ...this.ledger.deletedQueues, [key]: this.#context.clock.now() };
    this.#next ??= this.#last.then(() => {
      this.#next = undefined;
      return this.write();
    });
    this.#last = this.#next.catch(() => {});
    return this.#next;
  }

  succeed(update: Omit<Update, "ledger" | "log"> = {}): Promise<void> {
    return this.#lease.write({ ...update, ledger: this.ledger, log: this.#logged("succeeded") });
  }

  /** Never throws: the run's own error matters more, and the next run can work out the rest from AWS. */
  async fail(error: unknown, update: Omit<Update, "log"> = {}): Promise<void> {
    if (this.isLost) return;
    await this.#lease
      .write({ ...update, log: this.#logged("failed", messageOf(error).slice(0, 2000)) })
      .catch((cause: unknown) => {
        this.#context.report({
          kind: "warning",
          message: `The version table could not record this failure: ${messageOf(cause)}`,
        });
      });
  }

  /** Logs the failure if the work fails. */
  async logging<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      return await work();
    } catch (error) {
      await this.fail(error);
      throw error;
    }
  }

  #logged(event: LogEntry["event"], message?: string): LogEntry {
    return { ...this.#entry, event, at: new Date(this.#context.clock.now()).toISOString(), message };
  }
}
