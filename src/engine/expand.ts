/** Before the commit: create, update, permit, subscribe. All of it can be taken back. */

import { anySignal } from "../base/clock.js";
import { hasCode } from "../base/errors.js";
import { inOrder } from "../base/schedule.js";
import { formatDuration } from "../base/units.js";
import { difference, isEmpty } from "../topology/compare.js";
import { touchesPolicy } from "../topology/policy.js";
import { deadLetterOf, describe, type Fields, keyOf, patched, queuesWrittenBy } from "../topology/resource.js";
import type { Context } from "./ports/context.js";
import { type Step, withoutReplay } from "./step.js";
import { newQueueMs, propagationMs } from "./waits.js";
import { noteWritten, Writer, type Written } from "./writer.js";

export function writesEarly({ create, patch }: Step): boolean {
  return create || !isEmpty(patch);
}

export class Expansion {
  /** Knows what was written, should it have to be undone. */
  readonly writer: Writer;
  /** When each step was confirmed, by key. */
  readonly #finished = new Map<string, number>();
  readonly #steps: Map<string, Step>;
  readonly #context: Context;
  readonly #stop = new AbortController();
  readonly #newSubscriptions = new Map<string, Step[]>();

  constructor(steps: readonly Step[], context: Context) {
    this.#steps = new Map(steps.filter(writesEarly).map((step) => [step.key, step]));
    this.#context = context;
    this.writer = new Writer({ ...context, signal: anySignal(context.signal, this.#stop.signal) });
    for (const step of this.#steps.values()) {
      if (step.resource.kind !== "subscription" || !step.create) continue;
      this.#newSubscriptions.set(step.resource.topicArn, [
        ...(this.#newSubscriptions.get(step.resource.topicArn) ?? []),
        step,
      ]);
    }
  }

  /** After the first failure nothing new starts, and that failure is thrown once the calls in flight have ended. */
  async run(): Promise<void> {
    const unlinked: Step[] = [];
    await inOrder(
      [...this.#steps.values()],
      (step) => this.#needs(step),
      async (step, closesCycle) => {
        // Of queues that are each other's dead-letter queues, one has to start without.
        if (closesCycle) unlinked.push(step);
        await this.#apply(step, closesCycle).catch((error: unknown) => {
          this.#stop.abort(error);
          throw error;
        });
      },
    );
    this.#stop.signal.throwIfAborted();
    for (const { resource, record, patch } of unlinked) {
      if (!patch.RedrivePolicy) continue;
      await this.writer.update(
        resource,
        { RedrivePolicy: patch.RedrivePolicy },
        { handle: record?.handle, previous: {} },
      );
    }
  }

  /** The steps on the queues that this one makes AWS write to. */
  #queuesOf({ resource }: Step): Step[] {
    const arns =
      resource.kind === "subscription" ? queuesWrittenBy(resource) : [deadLetterOf(resource.fields) ?? []].flat();
    return arns
      .flatMap((arn) => [arn, keyOf({ kind: "permission", arn })])
      .flatMap((key) => this.#steps.get(key) ?? []);
  }

  #needs(step: Step): Step[] {
    const { resource } = step;
    if (resource.kind === "permission") return [this.#steps.get(resource.arn) ?? []].flat();
    if (resource.kind !== "subscription") return this.#queuesOf(step);
    // A filter that switches directly goes after the subscriptions that take over from it.
    const successors = step.create ? [] : (this.#newSubscriptions.get(resource.topicArn) ?? []);
    return [...this.#queuesOf(step), ...successors, ...[this.#steps.get(resource.topicArn) ?? []].flat()];
  }

  /** A live topic starts sending at once, and SNS drops without retrying whatever the queue does not yet permit. */
  async #awaitQueues(step: Step): Promise<void> {
    const { resource } = step;
    if (resource.kind === "subscription" ? this.#steps.get(resource.topicArn)?.create : !step.patch.RedrivePolicy)
      return;
    for (const queue of this.#queuesOf(step)) {
      const permitting = resource.kind === "subscription" && !queue.create && touchesPolicy(queue.patch);
      const needed = permitting ? propagationMs(this.#context) : queue.create ? newQueueMs(this.#context) : 0;
      const reason = `Waiting ${formatDuration(needed / 1000)} for the new permissions to take hold before subscribing.`;
      await this.writer.wait(
        (this.#finished.get(queue.key) ?? 0) + needed - this.#context.clock.now(),
        permitting ? reason : undefined,
      );
    }
  }

  async #create({ resource, recorded, touched }: Step, fields: Fields): Promise<Written> {
    const known = resource.kind === "subscription" ? (recorded ?? touched)?.resource.fields : undefined;
    const stale = known ? withoutReplay(difference(resource.kind, known, fields)) : {};
    if (isEmpty(stale)) return this.writer.create({ ...resource, fields });
    // A lagging listing may have hidden it. Subscribing then changes nothing, or is rejected.
    const made = await this.writer.create({ ...resource, fields }).catch((error: unknown) => {
      if (!hasCode(error, "already-exists")) throw error;
    });
    return this.writer.update({ ...resource, fields }, stale, { handle: made?.handle, previous: known });
  }

  async #apply(step: Step, unlinked: boolean): Promise<void> {
    const { key, resource, record, live } = step;
    const { RedrivePolicy: _redrive, ...rest } = step.patch;
    const patch = unlinked ? rest : step.patch;
    await this.#awaitQueues(step);
    const written = step.create
      ? await this.#create(step, patched({}, patch))
      : await this.writer.update(
          { ...resource, fields: patched(resource.fields, record?.owed?.interim ?? {}) },
          patch,
          {
            handle: record?.handle,
            previous: live?.fields ?? {},
          },
        );
    if (record) noteWritten(record, patch, written);
    const { clock, report, scope } = this.#context;
    this.#finished.set(key, clock.now());
    const message = `${step.create ? "Created" : "Updated"} ${describe(resource, scope)}`;
    report({ kind: "step", message, done: this.#finished.size, total: this.#steps.size });
  }
}
