/** One write to AWS, seen through to the read that confirms it. */

import pLimit, { type LimitFunction } from "p-limit";
import { FanoutError, hasCode } from "../base/errors.js";
import { CALLS_AT_ONCE } from "../base/parallel.js";
import { formatDuration } from "../base/units.js";
import { isEmpty, pick, settingOf, unmet } from "../topology/compare.js";
import { touchesPolicy } from "../topology/policy.js";
import {
  attributesOf,
  describe,
  type Fields,
  isAttribute,
  keyOf,
  OWNER,
  type Patch,
  patched,
  type Resource,
  STATEMENT,
  tagsOf,
} from "../topology/resource.js";
import type { Live, WriteOptions } from "./ports/cloud.js";
import type { Context } from "./ports/context.js";
import type { Recorded } from "./ports/history.js";
import { CONFIRM_MS, NAME_REMEMBERED_MS } from "./waits.js";

export interface Written {
  handle: string | undefined;
  /** Attributes that an emulator did not keep. */
  dropped: string[];
}

/** AWS has accepted these, but may take 15 minutes to show them. */
const SLOW_TO_SHOW = ["MessageRetentionPeriod", "FilterPolicy", "FilterPolicyScope"];
/** An emulator that shows no value has most likely dropped it. One that shows the old value may only be late. */
const EMULATOR_PATIENCE_MS = { absent: 1500, stale: 10_000 };
/** For what was created a moment ago: a dead-letter queue, a role named in a policy, or the resource itself. */
const NOT_YET_KNOWN =
  /does not exist|doesn't exist|InvalidAttributeValue|Invalid value for the parameter Policy|PrincipalNotFound/i;
const NOT_YET_KNOWN_MS = 10_000;

export function noteWritten(record: Recorded, patch: Patch, { handle, dropped }: Written): void {
  const stillDropped = [...(record.dropped ?? []).filter((field) => !(field in patch)), ...dropped];
  Object.assign(record, { handle, dropped: stillDropped.length > 0 ? stillDropped : undefined });
}

function policyOf(fields: Fields | undefined): string {
  return JSON.stringify(Object.entries(fields ?? {}).filter(([field]) => field.startsWith(STATEMENT)));
}

export class Writer {
  readonly #context: Context;
  readonly #slots = pLimit(CALLS_AT_ONCE);
  /** Apart, so that confirming does not queue behind every write that is waiting for its rate. */
  readonly #confirmSlots = pLimit(CALLS_AT_ONCE);
  readonly #said = new Set<string>();
  /** The keys of what may have been written to. A creation that AWS plainly refused is not among them. */
  readonly attempted = new Set<string>();
  /** The handles of what AWS said it had created, confirmed or not, by key. */
  readonly created = new Map<string, string | undefined>();

  constructor(context: Context) {
    this.#context = context;
  }

  async create(resource: Resource): Promise<Written> {
    const { cloud } = this.#context;
    let handle: string | undefined;
    try {
      handle = await this.#attempt(resource, () => cloud.create(resource));
    } catch (error) {
      const live = hasCode(error, "already-exists") ? await this.#ownCopy(resource) : undefined;
      if (live) {
        const stale = pick({}, Object.keys(attributesOf(live.fields)));
        return this.update(resource, { ...stale, ...resource.fields }, { handle: live.handle, previous: live.fields });
      }
      if (hasCode(error, "already-exists", "access-denied", "aws-rejected", "name-in-use", "not-found"))
        this.attempted.delete(keyOf(resource));
      throw error;
    }
    this.created.set(keyOf(resource), handle);
    // Tags arrive with the resource itself, and SNS allows few tag calls.
    const expected = Object.entries(resource.fields).filter(
      ([field]) => isAttribute(field) || field.startsWith(STATEMENT),
    );
    return this.#confirm(resource, Object.fromEntries(expected), { handle });
  }

  async update(resource: Resource, patch: Patch, options: WriteOptions): Promise<Written> {
    if (isEmpty(patch)) return { handle: options.handle, dropped: [] };
    const after = { ...resource, fields: patched(resource.fields, patch) };
    await this.#attempt(resource, () => this.#context.cloud.update(after, patch, options));
    return this.#confirm(after, patch, options);
  }

  async delete(resource: Resource, options: WriteOptions): Promise<void> {
    const warning = await this.call(() => this.#context.cloud.delete(resource, options));
    if (warning) this.#context.report({ kind: "warning", message: warning });
  }

  /** For something that AWS has said it created. */
  async awaitExistence(resource: Resource, handle: string | undefined): Promise<Live | undefined> {
    await this.#confirm(resource, {}, { handle });
    return this.call(() => this.#context.cloud.read(resource, { handle, fresh: true }));
  }

  /** Waits its turn, and does not start once the run is stopping. */
  call<Result>(call: () => Promise<Result>, slots: LimitFunction = this.#slots): Promise<Result> {
    return slots(() => {
      this.#context.signal.throwIfAborted();
      return call();
    });
  }

  /** Says each reason once, however many resources wait for it. */
  async wait(ms: number, reason?: string): Promise<void> {
    if (ms <= 0) return;
    if (reason && !this.#said.has(reason)) this.#context.report({ kind: "wait", message: reason });
    if (reason) this.#said.add(reason);
    await this.#context.clock.sleep(ms, this.#context.signal);
  }

  /** An earlier attempt made it, with other settings, and a lagging read hid it. */
  async #ownCopy(resource: Resource): Promise<Live | undefined> {
    this.#context.cloud.refresh();
    const live = await this.#context.cloud.read(resource);
    return live?.pending || (resource.fields[OWNER] && live?.fields[OWNER] === resource.fields[OWNER])
      ? live
      : undefined;
  }

  async #attempt<Result>(resource: Resource, write: () => Promise<Result>): Promise<Result> {
    const { clock, scope } = this.#context;
    let startedAt: number | undefined;
    for (let delay = 250; ; delay = Math.min(delay * 2, 4000)) {
      try {
        return await this.call(() => {
          startedAt ??= clock.now();
          this.attempted.add(keyOf(resource));
          return write();
        });
      } catch (error) {
        const waited = clock.now() - (startedAt ?? 0);
        if (hasCode(error, "name-in-use") && waited < NAME_REMEMBERED_MS) {
          await this.wait(
            delay,
            `Waiting up to 60s to create ${describe(resource, scope)}: SQS holds back the name of a queue that was just deleted.`,
          );
        } else if (this.#mayBeTooEarly(resource, error) && waited < NOT_YET_KNOWN_MS) {
          await this.wait(
            delay,
            `Waiting up to ${formatDuration(NOT_YET_KNOWN_MS / 1000)} for AWS to learn of something new: ${(error as Error).message}`,
          );
        } else {
          throw error;
        }
      }
    }
  }

  #mayBeTooEarly(resource: Resource, error: unknown): boolean {
    const refersToOthers = "RedrivePolicy" in resource.fields || touchesPolicy(resource.fields);
    if (resource.kind === "grant") return hasCode(error, "not-found") && !this.#context.cloud.emulated;
    return (
      refersToOthers &&
      hasCode(error, "aws-rejected") &&
      (NOT_YET_KNOWN.test(error.message) || /RedrivePolicy/.test(error.message))
    );
  }

  /** One read, as a rule. It polls only while AWS shows something else. */
  async #confirm(resource: Resource, patch: Patch, { handle, previous }: WriteOptions): Promise<Written> {
    const { cloud, clock, scope, report } = this.#context;
    const name = describe(resource, scope);
    const startedAt = clock.now();
    let policySeen = previous && policyOf(previous);
    for (let delay = 100; ; delay = Math.min(delay * 2, 4000)) {
      if (!handle) cloud.refresh();
      const options = { handle, fresh: true, tags: !isEmpty(tagsOf(patch)) };
      const live = await this.call(() => cloud.read(resource, options), this.#confirmSlots);
      const missing = unmet(resource.kind, live?.fields ?? {}, patch);
      const fields = Object.keys(missing);
      const waited = clock.now() - startedAt;
      if (live?.pending)
        report({ kind: "warning", message: `${name} delivers nothing until its endpoint confirms it.` });
      if (live && (live.pending || fields.length === 0)) return { handle: handle ?? live.handle, dropped: [] };

      const keys = fields.map((field) => settingOf(resource.kind, field)?.key ?? field).join(", ");
      const patience = EMULATOR_PATIENCE_MS[fields.some((field) => live?.fields[field]) ? "stale" : "absent"];
      // What is created appears whole, so only an update can be merely late.
      if (live && cloud.emulated && fields.every(isAttribute) && (!previous || waited >= patience)) {
        report({
          kind: "warning",
          message: `The endpoint accepted ${keys} for ${name}, but does not show it. AWS would.`,
        });
        return { handle, dropped: fields };
      }
      if (waited >= CONFIRM_MS) {
        const message = `AWS accepted the write to ${name}, but ${formatDuration(CONFIRM_MS / 1000)} later does not show ${live ? keys : "it"}.`;
        if (!live || !fields.every((field) => SLOW_TO_SHOW.includes(field))) {
          throw new FanoutError("unconfirmed", message, {
            hint: "Something else may be changing it. Run the command again.",
          });
        }
        report({ kind: "warning", message: `${message} That can take 15 minutes; \`fanout drift\` will tell.` });
        return { handle, dropped: [] };
      }
      // Policies have no compare-and-set. One that is neither the old nor ours is another writer's, made from a read that missed ours.
      if (live && previous && touchesPolicy(missing) && policyOf(live.fields) !== policySeen) {
        policySeen = policyOf(live.fields);
        await this.call(() => cloud.update(resource, missing, { handle }));
      }
      await this.wait(
        delay,
        waited > 2000
          ? `Waiting up to ${formatDuration(CONFIRM_MS / 1000)} for AWS to show what was written.`
          : undefined,
      );
    }
  }
}
