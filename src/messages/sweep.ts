/** One pass over a queue: what moving, dumping and peeking share. */

import { randomUUID } from "node:crypto";
import { DeleteMessageBatchCommand, type Message, ReceiveMessageCommand } from "@aws-sdk/client-sqs";
import { Pace } from "../aws/rates.js";
import type { Clock } from "../base/clock.js";
import { FanoutError, hasCode, messageOf } from "../base/errors.js";
import type { Report } from "../base/progress.js";
import { count } from "../base/units.js";
import { isFifo } from "../topology/arn.js";
import { BATCH_SIZE, nameOf, type QueueAt, runBatch } from "./batch.js";
import { Failures } from "./failures.js";
import { Held, VISIBILITY_S } from "./held.js";
import { groupOf } from "./send.js";

const WORKERS = 8;
/** SQS may hand out a message again just after its delete, so the latest are remembered. */
const REMEMBERED = 5000;
/** After this many new arrivals in a row, the older messages are taken to be through. */
const LATE_IN_A_ROW = 100;
/** Without a wait, SQS asks only some of its servers, and an empty answer means nothing. */
const WAIT_S = 1;
/** With a short one it can still answer empty ("Amazon SQS short and long polling" in its guide), so we ask again. */
const LONGER_WAIT_S = 3;
const EXTRA_POLLS = 3;

export interface SweepLimits {
  signal: AbortSignal;
  clock: Clock;
  report?: Report | undefined;
  max?: number | undefined;
  /** Messages a second. */
  rate?: number | undefined;
  wanted?: ((message: Message) => boolean) | undefined;
  /**
   * How many the queue held at the start. Beyond that many, newer ones are left, or the sweep would never end while a
   * consumer keeps failing what it is sent.
   */
  backlog?: number | undefined;
  /** How many SQS counted as visible at the start. Until so many are seen, one empty answer does not end the sweep. */
  visible?: number | undefined;
  /** Gets the number taken so far. */
  onTaken?: ((taken: number) => void) | undefined;
}

export interface SweepOptions extends SweepLimits {
  /** Whether what is confirmed is deleted. */
  remove: boolean;
  /** Whether nothing overtakes a message that stays in its FIFO group. By default, whenever messages are removed. */
  inOrder?: boolean;
  /** Gets each message once, in order within a FIFO group, and confirms those that are safely elsewhere. */
  take(messages: Message[], confirm: (messages: Message[]) => void): Promise<void>;
}

export interface Swept {
  /** Different messages received. */
  seen: number;
  taken: number;
  /** Not wanted. */
  skipped: number;
  /** SQS would hand out no more while so many were in flight. */
  overLimit: boolean;
}

class Sweep {
  readonly #queue: QueueAt;
  readonly #options: SweepOptions;
  readonly #held: Held;
  readonly #pace: Pace;
  readonly #start: number;
  readonly #result: Swept = { seen: 0, taken: 0, skipped: 0, overLimit: false };
  readonly #workers = new Set<Promise<void>>();
  readonly #errors: unknown[] = [];
  /** By message id: the batch that has it now, the latest confirmed, and why a confirmed one is still there. */
  readonly #working = new Map<string | undefined, Promise<void>>();
  readonly #confirmed = new Set<string | undefined>();
  readonly #undeleted = new Map<string | undefined, string>();
  /** Towards `max`: being received, and taken or about to be. */
  #asked = 0;
  #claimed = 0;
  /** Since the last new message that was there at the start. */
  #repeats = 0;
  #late = 0;
  /** Since the last new message. */
  #extraPolls = 0;
  /** Taken, but not deleted before their visibility ran out. A FIFO queue deletes those only after another receive. */
  #lapsed = 0;

  constructor(queue: QueueAt, options: SweepOptions) {
    this.#queue = queue;
    this.#options = options;
    this.#held = new Held(queue, options.clock);
    this.#pace = new Pace(options.rate ?? Infinity, options.clock);
    this.#start = options.clock.now();
  }

  async run(): Promise<Swept> {
    await this.#workUntilEmpty();
    while (this.#mayHaveMissed()) {
      this.#extraPolls++;
      await this.#workUntilEmpty();
    }
    await this.#held.release().catch((error: unknown) => {
      const message = `The messages left in ${nameOf(this.#queue)} stay hidden for a while. ${messageOf(error)}`;
      this.#options.report?.({ kind: "warning", message });
    });
    this.#held.close();
    if (this.#errors.length > 0) throw this.#errors[0];
    this.#options.signal.throwIfAborted();
    if (this.#undeleted.size === 0) return this.#result;
    const failures = new Failures();
    for (const [id, reason] of this.#undeleted) failures.add(`message ${id}`, reason);
    const headline = `${count(failures.total, "message")} could be copied, but not deleted from ${nameOf(this.#queue)}.`;
    throw new FanoutError("not-deleted", failures.under(headline), {
      hint: "Nothing is lost. Running again may copy them a second time.",
    });
  }

  async #workUntilEmpty(): Promise<void> {
    this.#addWorker();
    while (this.#workers.size > 0) await Promise.all(this.#workers);
  }

  #mayHaveMissed(): boolean {
    const { seen, overLimit } = this.#result;
    // SQS counts the messages behind a held one of their FIFO group as visible, though it will not hand them out.
    const locksGroups = isFifo(this.#queue.url) && this.#held.ids.size > 0;
    const mayAskAgain = this.#extraPolls < (locksGroups ? 1 : EXTRA_POLLS) && !overLimit && this.#room() > 0;
    return mayAskAgain && seen < (this.#options.visible ?? 0);
  }

  /** SQS gives a FIFO group to one receiver at a time, so several workers keep its order. */
  #addWorker(): void {
    if (this.#workers.size >= Math.min(WORKERS, (this.#options.rate ?? Infinity) / BATCH_SIZE)) return;
    const worker: Promise<void> = this.#work()
      .catch((error: unknown) => void this.#errors.push(error))
      .finally(() => this.#workers.delete(worker));
    this.#workers.add(worker);
  }

  /** How many to ask for. A receive counts against a message, so none is received in vain unless it must be judged. */
  #room(): number {
    const { signal, max = Infinity, rate = Infinity, wanted } = this.#options;
    const circling = this.#repeats > 3 * this.#held.ids.size + REMEMBERED || this.#late >= LATE_IN_A_ROW;
    if (signal.aborted || this.#errors.length > 0 || circling) return 0;
    if (this.#claimed >= max) return Math.min(BATCH_SIZE, this.#lapsed);
    return Math.min(BATCH_SIZE, rate, wanted ? Infinity : max - this.#claimed - this.#asked);
  }

  async #work(): Promise<void> {
    const ids = this.#working;
    for (let room = this.#room(); room > 0; room = this.#room()) {
      this.#asked += room;
      this.#lapsed = Math.max(0, this.#lapsed - room);
      await this.#held.renewIfDue();
      const hiddenUntil = this.#options.clock.now() + VISIBILITY_S * 1000;
      const messages = await this.#receive(room);
      // A message comes back early when the worker that has it is held up for longer than it is hidden.
      while (messages.some(({ MessageId }) => ids.has(MessageId))) {
        await Promise.allSettled(messages.map(({ MessageId }) => ids.get(MessageId)));
      }
      this.#asked -= room;
      if (messages.length === 0) return;
      const handled = this.#handle(messages, hiddenUntil).finally(() => {
        for (const { MessageId } of messages) ids.delete(MessageId);
      });
      for (const { MessageId } of messages) ids.set(MessageId, handled);
      await handled;
      // Only after a batch has gone through, so that a send that is denied costs one batch a receive, and no more.
      if (messages.length === BATCH_SIZE) this.#addWorker();
    }
  }

  async #receive(MaxNumberOfMessages: number): Promise<Message[]> {
    const { sqs, url } = this.#queue;
    const receive = new ReceiveMessageCommand({
      QueueUrl: url,
      MaxNumberOfMessages,
      WaitTimeSeconds: this.#extraPolls > 0 ? LONGER_WAIT_S : WAIT_S,
      VisibilityTimeout: VISIBILITY_S,
      MessageAttributeNames: ["All"],
      MessageSystemAttributeNames: ["All"],
      // A retry after a lost reply then gets the same messages, instead of finding their groups locked.
      ReceiveRequestAttemptId: isFifo(url) ? randomUUID() : undefined,
    });
    try {
      const { Messages = [] } = await sqs.send(receive);
      return [...new Map(Messages.map((message) => [message.MessageId, message])).values()];
    } catch (error) {
      if (!hasCode(error, "aws-rejected") || !/OverLimit/.test(String(error.cause))) throw error;
      this.#result.overLimit = true;
      return [];
    }
  }

  /** A batch in hand is finished even after a stop: put back, it would be one receive nearer to being dead-lettered. */
  async #handle(messages: Message[], hiddenUntil: number): Promise<void> {
    const { take, remove, onTaken } = this.#options;
    const done = new Set(messages.filter(({ MessageId }) => this.#isConfirmed(MessageId)));
    const chosen = this.#choose(messages, done);
    const confirm = (confirmed: Message[]): void => {
      for (const message of confirmed) {
        done.add(message);
        this.#confirmed.add(message.MessageId);
      }
      this.#result.taken += confirmed.length;
      onTaken?.(this.#result.taken);
    };
    try {
      for (const _ of chosen) await this.#pace.turn();
      if (chosen.length > 0) await take(chosen, confirm);
    } catch (error) {
      this.#errors.push(error);
    }
    this.#claimed -= chosen.filter((message) => !done.has(message)).length;
    const deleted = remove ? await this.#delete([...done], hiddenUntil) : [];
    await this.#held.add(
      messages.filter((message) => !deleted.includes(message)),
      hiddenUntil,
    );
    for (const id of this.#confirmed) {
      if (this.#confirmed.size <= REMEMBERED) break;
      this.#confirmed.delete(id);
    }
  }

  #isConfirmed(id: string | undefined): boolean {
    return this.#confirmed.has(id) || this.#undeleted.has(id);
  }

  #choose(messages: Message[], done: Set<Message>): Message[] {
    const { max = Infinity, remove, inOrder = remove } = this.#options;
    const ordered = inOrder && isFifo(this.#queue.url);
    const stopped = new Set<string | undefined>();
    return messages.filter((message) => {
      const repeat = done.has(message) || this.#held.ids.has(message.MessageId);
      if (repeat) this.#repeats++;
      const chosen = !repeat && this.#admits(message) && this.#claimed < max && !stopped.has(groupOf(message));
      if (chosen) this.#claimed++;
      else if (ordered && !done.has(message)) stopped.add(groupOf(message));
      return chosen;
    });
  }

  #admits(message: Message): boolean {
    const { wanted, backlog = Infinity } = this.#options;
    if (++this.#result.seen > backlog && Number(message.Attributes?.SentTimestamp) >= this.#start) {
      this.#late++;
      return false;
    }
    [this.#repeats, this.#late, this.#extraPolls] = [0, 0, 0];
    if (!wanted || wanted(message)) return true;
    this.#result.skipped++;
    return false;
  }

  /** Returns those that are gone. One that is not is deleted when it comes back, and not taken again. */
  async #delete(messages: Message[], hiddenUntil: number): Promise<Message[]> {
    const { sqs, url } = this.#queue;
    const deleted: Message[] = [];
    try {
      const failures = await runBatch(messages, {
        clock: this.#options.clock,
        confirmed: (items) => deleted.push(...items),
        call(items) {
          const Entries = items.map(({ ReceiptHandle }, index) => ({ Id: String(index), ReceiptHandle }));
          return sqs.send(new DeleteMessageBatchCommand({ QueueUrl: url, Entries }));
        },
      });
      for (const { MessageId } of deleted) this.#undeleted.delete(MessageId);
      const tooLate = this.#options.clock.now() >= hiddenUntil;
      for (const [{ MessageId }, reason] of failures) {
        if (tooLate && !this.#undeleted.has(MessageId)) this.#lapsed++;
        this.#undeleted.set(MessageId, reason);
      }
    } catch (error) {
      this.#errors.push(error);
    }
    return deleted;
  }
}

/**
 * Offers each visible message to `take`, until the queue shows no new one. A message is deleted only once it is
 * confirmed, and however the sweep ends, the others are made visible again.
 */
export function sweep(queue: QueueAt, options: SweepOptions): Promise<Swept> {
  return new Sweep(queue, options).run();
}
