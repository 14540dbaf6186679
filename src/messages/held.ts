/**
 * The messages that a sweep received and leaves in the queue. They stay hidden until it ends, so that it does end, and
 * receives none twice: each receive counts towards a queue's maxReceiveCount.
 */

import { ChangeMessageVisibilityBatchCommand, type Message } from "@aws-sdk/client-sqs";
import type { Clock } from "../base/clock.js";
import { type BatchReply, finishAll, type QueueAt, runBatch } from "./batch.js";
import { IdSet } from "./id-set.js";
import { type Receipt, Receipts } from "./receipts.js";

/** How long a receive hides a message. Well within the five minutes in which a FIFO queue knows a repeated send. */
export const VISIBILITY_S = 30;
/** Most sweeps end within this time, and need hide nothing for longer than a receive does. */
const SHORT_SWEEP_MS = 10_000;
const FIRST_ROUND_MS = 120_000;
/** SQS allows twelve hours from the receive. */
const LONGEST_HOLD_MS = 11 * 3_600_000;
/** Holds are renewed while this share of their time is left, since renewing many takes a while. */
const SPARE_SHARE = 1 / 3;
/** Allowed for a call to reach SQS. */
const TRANSIT_MS = 1000;
const CALLS_AT_ONCE = 8;

export class Held {
  readonly ids = new IdSet();
  readonly #queue: QueueAt;
  readonly #clock: Clock;
  readonly #start: number;
  #receipts = new Receipts();
  #renewAt = Infinity;
  #renewal: Promise<void> | undefined;

  constructor(queue: QueueAt, clock: Clock) {
    this.#queue = queue;
    this.#clock = clock;
    this.#start = clock.now();
  }

  /** `until` is when the receive stops hiding them. */
  async add(messages: Message[], until: number): Promise<void> {
    if (messages.length === 0) return;
    for (const { MessageId } of messages) this.ids.add(MessageId);
    const receipts = messages.map(({ ReceiptHandle = "" }) => ({ handle: ReceiptHandle, until }));
    try {
      if (this.#clock.now() - this.#start >= SHORT_SWEEP_MS) await this.#prolong(receipts);
    } finally {
      this.#keep(receipts);
    }
  }

  /** Once this resolves, a receive will not meet a held message. */
  async renewIfDue(): Promise<void> {
    if (this.#clock.now() >= this.#renewAt) {
      this.#renewal ??= this.#renew().finally(() => {
        this.#renewal = undefined;
      });
    }
    await this.#renewal;
  }

  /** Makes them all visible again. */
  release(): Promise<void> {
    return inBatches(this.#receipts, (batch) => this.#hide(batch, 0));
  }

  close(): void {
    this.#receipts.close();
  }

  async #renew(): Promise<void> {
    const due = this.#receipts;
    this.#receipts = new Receipts();
    this.#renewAt = Infinity;
    const errors: unknown[] = [];
    // After a failure the rest are still carried over, to be released.
    await inBatches(due, async (batch) => {
      if (errors.length === 0) await this.#prolong(batch).catch((error: unknown) => errors.push(error));
      this.#keep(batch);
    }).finally(() => due.close());
    if (errors.length > 0) throw errors[0];
  }

  #keep(receipts: Receipt[]): void {
    const live = receipts.filter((receipt) => this.#stillHides(receipt));
    if (live.length === 0) return;
    this.#receipts.add(live);
    // One that could not be prolonged must not bring on a renewal before every receive.
    const times = live.map(({ until }) => this.#renewalTime(until)).filter((time) => time > this.#clock.now());
    this.#renewAt = Math.min(this.#renewAt, ...times);
  }

  #renewalTime(until: number): number {
    return until - (until - this.#start) * SPARE_SHARE;
  }

  /** Hides them to the end of a round. Each round is longer, so a sweep that is killed early hides nothing for long. */
  #prolong(receipts: Receipt[]): Promise<void> {
    const now = this.#clock.now();
    let roundMs = FIRST_ROUND_MS;
    while (this.#renewalTime(this.#start + roundMs) < now + SHORT_SWEEP_MS) roundMs *= 3;
    const holdMs = Math.min(this.#start + roundMs - now, LONGEST_HOLD_MS);
    return this.#hide(receipts, Math.ceil(holdMs / 1000));
  }

  /** SQS obeys a receipt that has run out, even when someone else has received the message since. */
  #stillHides({ until }: Receipt): boolean {
    return this.#clock.now() + TRANSIT_MS < until;
  }

  /** Updates the receipts. An entry fails when its message has gone meanwhile, which does no harm. */
  async #hide(receipts: Receipt[], VisibilityTimeout: number): Promise<void> {
    const { sqs, url } = this.#queue;
    const until = this.#clock.now() + VisibilityTimeout * 1000;
    const call = async (items: Receipt[]): Promise<BatchReply> => {
      const Entries = items.flatMap((item, index) =>
        this.#stillHides(item) ? [{ Id: String(index), ReceiptHandle: item.handle, VisibilityTimeout }] : [],
      );
      return Entries.length > 0 ? sqs.send(new ChangeMessageVisibilityBatchCommand({ QueueUrl: url, Entries })) : {};
    };
    const confirmed = (items: Receipt[]): void => {
      for (const item of items) item.until = until;
    };
    const live = receipts.filter((receipt) => this.#stillHides(receipt));
    await runBatch(live, { clock: this.#clock, call, confirmed });
  }
}

function inBatches(receipts: Receipts, work: (batch: Receipt[]) => Promise<void>): Promise<void> {
  const batches = receipts.batches();
  const worker = async (): Promise<void> => {
    for (const batch of batches) await work(batch);
  };
  return finishAll(Array.from({ length: CALLS_AT_ONCE }, worker));
}
