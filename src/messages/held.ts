/** The messages that a sweep received and leaves in the queue. They stay hidden until it ends, so that it does end. */

import { randomUUID } from "node:crypto";
import { appendFileSync, closeSync, openSync, unlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ChangeMessageVisibilityBatchCommand, type Message } from "@aws-sdk/client-sqs";
import type { Clock } from "../base/clock.js";
import { BATCH_SIZE, finishAll, type QueueAt, runBatch } from "./batch.js";
import { IdSet } from "./id-set.js";
import { readLines } from "./lines.js";

/** How long a receive hides a message. Well within the five minutes in which a FIFO queue knows a repeated send. */
export const VISIBILITY_S = 30;
/** Most sweeps end within this time, and need hide nothing for longer than a receive does. */
const SHORT_SWEEP_S = 10;
const FIRST_ROUND_S = 120;
/** SQS allows twelve hours from the receive. */
const LONGEST_HOLD_S = 11 * 3600;
const BATCHES_IN_MEMORY = 100;
const RELEASES_AT_ONCE = 8;

interface Batch {
  receipts: string[];
  /** By when the messages have come back by themselves. */
  until: number;
}

export class Held {
  readonly ids = new IdSet();
  readonly #queue: QueueAt;
  readonly #clock: Clock;
  readonly #start: number;
  readonly #batches: Batch[] = [];
  /** A receipt takes hundreds of bytes, so most wait in a file. */
  #spool: number | undefined;

  constructor(queue: QueueAt, clock: Clock) {
    this.#queue = queue;
    this.#clock = clock;
    this.#start = clock.now();
  }

  /**
   * Hides them until the end of the present round. Each round is longer, so one soon outlasts a pass over the whole
   * queue, while a sweep that is killed early hides nothing for long. They all come back together, since a steady
   * trickle would keep the queue from ever showing empty.
   */
  async add(messages: Message[], receivedAt: number): Promise<void> {
    if (messages.length === 0) return;
    for (const { MessageId } of messages) this.ids.add(MessageId);
    const receipts = messages.map(({ ReceiptHandle = "" }) => ReceiptHandle);
    const elapsed = (this.#clock.now() - this.#start) / 1000;
    if (elapsed < SHORT_SWEEP_S) return this.#keep({ receipts, until: receivedAt + VISIBILITY_S * 1000 });
    let roundEnd = FIRST_ROUND_S;
    while (roundEnd < elapsed + SHORT_SWEEP_S) roundEnd *= 3;
    const seconds = Math.min(Math.ceil(roundEnd - elapsed), LONGEST_HOLD_S);
    // SQS counts from when it gets the call, so `until` is read after it.
    await this.#hide(receipts, seconds).finally(() =>
      this.#keep({ receipts, until: this.#clock.now() + seconds * 1000 }),
    );
  }

  /** Makes them all visible again. */
  async release(): Promise<void> {
    const batches = this.#receipts();
    const worker = async (): Promise<void> => {
      for (const batch of batches) await this.#hide(batch, 0);
    };
    await finishAll(Array.from({ length: RELEASES_AT_ONCE }, worker));
  }

  close(): void {
    if (this.#spool !== undefined) closeSync(this.#spool);
  }

  #keep(batch: Batch): void {
    if (this.#batches.length < BATCHES_IN_MEMORY) {
      this.#batches.push(batch);
      return;
    }
    if (this.#spool === undefined) {
      const path = join(tmpdir(), `fanout-${randomUUID()}`);
      this.#spool = openSync(path, "ax+", 0o600);
      // Nameless, it goes with the process, however that ends.
      unlinkSync(path);
    }
    appendFileSync(this.#spool, `${JSON.stringify(batch)}\n`);
  }

  *#kept(): Generator<Batch> {
    yield* this.#batches;
    if (this.#spool === undefined) return;
    for (const { bytes } of readLines(this.#spool)) yield JSON.parse(bytes.toString()) as Batch;
  }

  /** Full batches of the receipts that still hide a message. */
  *#receipts(): Generator<string[]> {
    const live: string[] = [];
    for (const { receipts, until } of this.#kept()) {
      if (until > this.#clock.now()) live.push(...receipts);
      if (live.length >= BATCH_SIZE) yield live.splice(0, BATCH_SIZE);
    }
    if (live.length > 0) yield live;
  }

  /** An entry fails when its message has come back or gone meanwhile, which does no harm. */
  async #hide(receipts: string[], VisibilityTimeout: number): Promise<void> {
    const { sqs, url } = this.#queue;
    await runBatch(receipts, {
      clock: this.#clock,
      call(items) {
        const Entries = items.map((ReceiptHandle, index) => ({ Id: String(index), ReceiptHandle, VisibilityTimeout }));
        return sqs.send(new ChangeMessageVisibilityBatchCommand({ QueueUrl: url, Entries }));
      },
    });
  }
}
