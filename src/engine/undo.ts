/** Takes back an expansion that failed. */

import { anySignal } from "../base/clock.js";
import { messageOf } from "../base/errors.js";
import { inOrder } from "../base/schedule.js";
import { formatDuration } from "../base/units.js";
import { isEmpty, unmet } from "../topology/compare.js";
import {
  attributesOf,
  deadLetterOf,
  describe,
  OWNER,
  ownerOf,
  patched,
  queuesWrittenBy,
} from "../topology/resource.js";
import type { Journal } from "./journal.js";
import type { Plan } from "./plan.js";
import { type Live, totalOf } from "./ports/cloud.js";
import type { Context } from "./ports/context.js";
import type { Touched } from "./ports/history.js";
import { isTaggable, type Step } from "./step.js";
import { catchUpMs, letReadsCatchUp } from "./waits.js";
import { Writer } from "./writer.js";

export interface Undone {
  /** What is still not as history has it, by key. */
  remaining: Record<string, Touched>;
  /** New queues that may hold messages. */
  kept: string[];
  /** Whether an earlier run's work is among what remains. */
  inherited: boolean;
  failures: string[];
}

function isNew({ create, recorded, touched }: Step): boolean {
  return create && !recorded && !touched;
}

function queuesFedBy({ resource }: Step): string[] {
  return resource.kind === "subscription" ? queuesWrittenBy(resource) : [deadLetterOf(resource.fields) ?? []].flat();
}

/**
 * Only what this run alone has written is taken back. What an earlier run began may have been in use for days, so
 * removing that is left to a rollback and its guards.
 */
export class Undoing {
  readonly #attempted: Step[];
  readonly #written: Writer;
  readonly #remaining: Map<string, Touched>;
  readonly #journal: Journal;
  readonly #context: Context;
  readonly #interrupted: AbortSignal;
  readonly #writer: Writer;
  #caughtUp: Promise<void> | undefined;

  constructor({ steps }: Plan, written: Writer, journal: Journal, context: Context) {
    this.#attempted = steps.filter(({ key }) => written.attempted.has(key));
    this.#written = written;
    const untried = new Set(steps.flatMap(({ key, touched }) => (touched || written.attempted.has(key) ? [] : [key])));
    this.#remaining = new Map(
      Object.entries(journal.ledger.unfinished?.touched ?? {}).filter(([key]) => !untried.has(key)),
    );
    this.#journal = journal;
    this.#interrupted = context.signal;
    // It goes on after SIGINT.
    this.#context = { ...context, signal: anySignal() };
    this.#writer = new Writer(this.#context);
  }

  async run(): Promise<Undone> {
    const own = this.#attempted.filter(({ touched }) => !touched);
    const subscriptions = own.filter(({ resource }) => resource.kind === "subscription");
    const queues = own.filter((step) => isNew(step) && step.resource.kind === "queue");
    const others = own.filter((step) => !subscriptions.includes(step) && !queues.includes(step));
    this.#context.cloud.refresh();
    // Unsubscribe before revoking, and point redrives away before deleting.
    const failures = await this.#takeBack(subscriptions);
    if (failures.length === 0) failures.push(...(await this.#takeBack(others)));
    if (failures.length === 0) failures.push(...(await this.#takeBack(await this.#unreachable(queues))));
    const kept = failures.length > 0 ? [] : queues.filter(({ key }) => this.#remaining.has(key));
    return {
      remaining: Object.fromEntries(this.#remaining),
      kept: kept.map(({ resource }) => describe(resource, this.#context.scope)),
      inherited: failures.length === 0 && this.#remaining.size > kept.length,
      failures,
    };
  }

  /** The new queues that nothing older fed, once their counts have had time to show a message sent straight to them. */
  async #unreachable(queues: readonly Step[]): Promise<Step[]> {
    const { clock, report } = this.#context;
    const fresh = new Set(this.#attempted.filter(isNew).map(({ key }) => key));
    const isLive = ({ key, resource }: Step): boolean =>
      !fresh.has(resource.kind === "subscription" ? resource.topicArn : key);
    const fed = new Set(this.#attempted.filter(isLive).flatMap(queuesFedBy));
    const quiet = queues.filter(({ key }) => !fed.has(key));
    const ms = catchUpMs(this.#context);
    if (quiet.length === 0 || ms === 0) return quiet;
    if (!this.#interrupted.aborted)
      report({
        kind: "wait",
        message: `Waiting ${formatDuration(ms / 1000)} to be sure that the new queues are empty.`,
      });
    return clock.sleep(ms, this.#interrupted).then(
      () => quiet,
      () => [],
    );
  }

  async #takeBack(steps: readonly Step[]): Promise<string[]> {
    const sourcesOf = ({ key, resource }: Step): Step[] =>
      resource.kind === "queue" ? steps.filter((other) => queuesFedBy(other).includes(key)) : [];
    const { failed } = await inOrder(steps, sourcesOf, async (step) => {
      // What history has and AWS lacked does no harm by being there again.
      if (!step.create) await this.#restore(step);
      else if (isNew(step) && !(await this.#destroy(step))) return;
      this.#remaining.delete(step.key);
    });
    return [...failed].map(
      ([{ resource }, error]) => `${describe(resource, this.#context.scope)}: ${messageOf(error)}`,
    );
  }

  async #restore({ key, resource, recorded, record, live, patch }: Step): Promise<void> {
    const before = this.#remaining.get(key)?.before ?? {};
    const seen = live?.fields ?? {};
    const options = { handle: record?.handle, previous: patched(seen, patch) };
    // Settings that AWS takes in pairs go with the partner that was read.
    const held = patched(recorded?.resource.fields ?? {}, recorded?.owed?.interim ?? {});
    const was = { ...resource, fields: { ...held, ...attributesOf(seen) } };
    // What was denied on the way up is denied on the way back, and then needs no undoing.
    await this.#writer.update(was, before, options).catch(async () => {
      // A write is several calls, and a lagging read would hide those that went through.
      await this.#writer.wait(
        catchUpMs(this.#context),
        "Waiting for AWS to show how much of a refused change took effect.",
      );
      this.#context.cloud.refresh();
      const now = await this.#context.cloud.read(resource, options);
      const differing = now ? unmet(resource.kind, now.fields, before) : {};
      if (!isEmpty(differing)) await this.#writer.update(was, differing, { ...options, previous: now?.fields });
    });
  }

  /** False if it has to stay. */
  async #destroy({ key, resource }: Step): Promise<boolean> {
    const { cloud, scope } = this.#context;
    const takesDeadLetters = (other: Touched): boolean =>
      other.resource.kind === "queue" && deadLetterOf(other.resource.fields) === key;
    if (resource.kind === "queue" && [...this.#remaining.values()].some(takesDeadLetters)) return false;
    const certain = this.#written.created.has(key);
    const handle = this.#written.created.get(key);
    const read = (): Promise<Live | undefined> =>
      this.#writer.call(() => cloud.read(resource, { handle, fresh: true }));
    const readLater = (): Promise<Live | undefined> => {
      // Deleting what AWS does not show yet would seem to succeed, and leave it there.
      if (certain) return this.#writer.awaitExistence(resource, handle);
      this.#caughtUp ??= letReadsCatchUp(this.#context);
      return this.#caughtUp.then(read);
    };
    const live = (await read()) ?? (await readLater());
    if (totalOf(live?.depth) > 0) return false;
    if (certain || (live && (!isTaggable(resource) || live.fields[OWNER] === ownerOf(scope)))) {
      if (resource.kind === "queue") await this.#journal.rememberDeleted(key);
      await this.#writer.delete(resource, { handle: handle ?? live?.handle });
    }
    return true;
  }
}
