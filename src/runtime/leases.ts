import {
  ChangeMessageVisibilityBatchCommand,
  DeleteMessageBatchCommand,
  type SQSClient,
  type Message as SqsMessage,
} from "@aws-sdk/client-sqs";
import { FanoutError } from "../errors.js";
import { BATCH_SIZE, type BatchCall, settleBatch } from "./batch.js";

/** How long a request waits for others to share it. */
const LINGER_MS = 10;

/** A message that the queue hides from others while we hold it. */
export interface Lease {
  raw: SqsMessage;
  hiddenUntil: number;
  /** Aborted when others may get the message. */
  lost: AbortController;
  extending?: Promise<void> | undefined;
  settling?: boolean;
}

/** Turns single requests into batches. Each resolves to its own error, if any. */
function batched<T>(call: BatchCall<T>): (item: T) => Promise<Error | undefined> {
  let waiting = new Map<T, (error: Error | undefined) => void>();
  let timer: NodeJS.Timeout | undefined;
  async function flush(): Promise<void> {
    clearTimeout(timer);
    const batch = waiting;
    waiting = new Map();
    const failures = await settleBatch([...batch.keys()], call);
    for (const [item, resolve] of batch) resolve(failures.get(item));
  }
  return (item) =>
    new Promise((resolve) => {
      waiting.set(item, resolve);
      if (waiting.size === BATCH_SIZE) void flush();
      else if (waiting.size === 1) timer = setTimeout(flush, LINGER_MS);
    });
}

interface Options {
  sqs: SQSClient;
  queueUrl: string;
  visibilitySeconds: number;
  report(error: unknown, raw: SqsMessage): void;
  onSettled(): void;
}

/** Keeps received messages hidden until each is deleted or given back. Nothing here rejects. */
export class Leases {
  readonly #held = new Set<Lease>();
  readonly #options: Options;
  readonly #heartbeat: NodeJS.Timeout;
  readonly #delete: (lease: Lease) => Promise<Error | undefined>;
  readonly #hide: (change: { lease: Lease; seconds: number }) => Promise<Error | undefined>;

  constructor(options: Options) {
    const { sqs, queueUrl: QueueUrl } = options;
    const entry = ({ raw }: Lease, index: number) => ({ Id: String(index), ReceiptHandle: raw.ReceiptHandle });
    this.#options = options;
    this.#delete = batched((leases, request) =>
      sqs.send(new DeleteMessageBatchCommand({ QueueUrl, Entries: leases.map(entry) }), request),
    );
    this.#hide = batched((changes, request) => {
      const Entries = changes.map(({ lease, seconds }, n) => ({ ...entry(lease, n), VisibilityTimeout: seconds }));
      return sqs.send(new ChangeMessageVisibilityBatchCommand({ QueueUrl, Entries }), request);
    });
    this.#heartbeat = setInterval(() => this.#beat(), this.#visibilityMs / 6);
  }

  get size(): number {
    return this.#held.size;
  }

  get #visibilityMs(): number {
    return this.#options.visibilitySeconds * 1000;
  }

  take(raw: SqsMessage): Lease {
    const lease = { raw, hiddenUntil: performance.now() + this.#visibilityMs, lost: new AbortController() };
    this.#held.add(lease);
    return lease;
  }

  isLost(lease: Lease): boolean {
    if (performance.now() > lease.hiddenUntil) this.#lose(lease);
    return lease.lost.signal.aborted;
  }

  /** Resolves to whether the message is gone. */
  acknowledge(lease: Lease): Promise<boolean> {
    return this.#settle(lease, "acknowledge", () => this.#delete(lease));
  }

  async giveBack(lease: Lease, seconds: number): Promise<void> {
    // Once the message may be someone else's, its visibility is not ours to shorten.
    await this.#settle(lease, "give back", async () =>
      this.isLost(lease) ? undefined : this.#hide({ lease, seconds }),
    );
  }

  /** Whatever is still held comes back when its visibility runs out. */
  close(): void {
    clearInterval(this.#heartbeat);
    for (const lease of this.#held) this.#lose(lease);
  }

  #lose({ lost, raw }: Lease): void {
    if (lost.signal.aborted) return;
    lost.abort(new FanoutError("visibility-lost", `Message ${raw.MessageId} may be delivered again`));
  }

  async #settle(lease: Lease, action: string, request: () => Promise<Error | undefined>): Promise<boolean> {
    lease.settling = true;
    // An extension that arrived later would overwrite the delay, or fail on a deleted message.
    await lease.extending;
    const error = await request();
    if (error) this.#report(lease, action, error);
    this.#held.delete(lease);
    this.#options.onSettled();
    return !error;
  }

  #beat(): void {
    const due = performance.now() + (this.#visibilityMs * 2) / 3;
    for (const lease of this.#held) {
      if (lease.settling || this.isLost(lease) || lease.hiddenUntil > due) continue;
      lease.extending ??= this.#extend(lease);
    }
  }

  async #extend(lease: Lease): Promise<void> {
    const until = performance.now() + this.#visibilityMs;
    const error = await this.#hide({ lease, seconds: this.#options.visibilitySeconds });
    if (error) this.#report(lease, "extend the visibility of", error);
    else lease.hiddenUntil = until;
    lease.extending = undefined;
  }

  #report({ raw }: Lease, action: string, cause: Error): void {
    const message = `Could not ${action} message ${raw.MessageId}: ${cause.message}`;
    this.#options.report(new FanoutError("queue-request-failed", message, { cause }), raw);
  }
}
