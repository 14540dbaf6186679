import { once } from "node:events";
import type { Message as SqsMessage } from "@aws-sdk/client-sqs";
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { FanoutError, messageOf } from "../base/errors.js";
import { pauseAfter } from "../base/poll.js";
import { BATCH_SIZE, withDeadline } from "./batch.js";
import { type Result, resultOf } from "./business-error.js";
import { type Client, request } from "./client.js";
import type { Inbox } from "./inbox.js";
import { MAX_VISIBILITY_SECONDS } from "./leases.js";
import { isS3TestEvent, type Message, readMessage } from "./message.js";
import { checkRange, guarded, warn } from "./options.js";
import { checkOutputs, type Outputs, type QueueName, resolve, type Target, type TopicName } from "./outputs.js";
import { type Context, describe, type Handler, type Middleware, Routes } from "./routes.js";
import { Workers } from "./workers.js";

const REDELIVERY = { firstMs: 5000, longestMs: 900_000, jitter: true };

export interface ConsumerOptions<O extends Outputs = Outputs, Trx = undefined> {
  outputs: O;
  sqs: Client;
  queue: NoInfer<QueueName<O>>;
  inbox?: Inbox<Trx>;
  /** Handlers running at once. Default 10. */
  concurrency?: number;
  /** Messages to a receive. Default: the concurrency, up to 10. */
  batchSize?: number;
  /** Default: the queue's own. It is extended for as long as a handler runs. */
  visibilityTimeoutSeconds?: number;
  /** How long a poll waits for messages, and so how long an idle consumer takes to stop. Default 5. */
  waitTimeSeconds?: number;
  /** The wait after a failed attempt, counted from 1. Default: about 5 s, doubling up to 15 minutes. */
  backoffSeconds?: (attempt: number) => number;
  /** How long a stop waits for running handlers. Default 30. */
  stopTimeoutSeconds?: number;
  /** Called for every delivery that could be read. */
  onHandled?: (event: { message: Message; outcome: Result["outcome"] | "failed"; durationMs: number }) => unknown;
  /** Called for every error, business errors too. Default: a process warning. */
  onError?: (error: unknown, context: { message?: Message | undefined; raw?: SqsMessage | undefined }) => unknown;
}

/** `topic` and `type` select messages that come without an envelope. */
type Selector<O extends Outputs> =
  | { event: string; version?: number }
  | { command: string; version?: number }
  | { topic: TopicName<O> }
  | { type: string };

export interface Consumer<O extends Outputs = Outputs, Trx = undefined> {
  /** A handler for one version is preferred to a handler for all. */
  on<Data = unknown>(
    selector: Selector<O> & { schema?: StandardSchemaV1<unknown, Data> },
    handler: Handler<Data, Trx>,
  ): this;
  /** Handles what nothing else does. Without it, such a message fails. */
  onOther(handler: Handler<unknown, Trx>): this;
  /** The first added runs outermost. */
  use(middleware: Middleware<Trx>): this;
  /** Resolves when the signal has aborted and the running handlers are done. */
  run(options?: { signal?: AbortSignal }): Promise<void>;
  /** Handles a message from the inbox's `unprocessed` or `withBusinessErrors` again. */
  retry(message: Message): Promise<Result>;
}

async function visibilityOf(sqs: Client, queue: Target, signal: AbortSignal): Promise<number> {
  const input = { QueueUrl: queue.id, AttributeNames: ["VisibilityTimeout" as const] };
  try {
    const { Attributes } = await withDeadline((deadline) => request(sqs, "getQueueAttributes", input, deadline), {
      signal,
    });
    // A timeout of 0 would give each message to every poller at once.
    return Number(Attributes?.VisibilityTimeout) || 30;
  } catch (cause) {
    if (signal.aborted) return 0;
    throw new FanoutError("queue-unavailable", `Cannot read queue "${queue.name}" (${queue.id}): ${messageOf(cause)}`, {
      hint: "Check that the migrations are applied, and that this role has sqs:GetQueueAttributes.",
      cause,
    });
  }
}

function warnAbout(error: unknown, { message }: { message?: Message | undefined }): void {
  // Our own errors name their message already.
  warn(error, message && !(error instanceof FanoutError) ? `${describe(message)} (${message.uuid}): ` : "");
}

function keyOf(selector: Selector<Outputs>, outputs: Outputs): Pick<Message, "kind" | "type"> & { version?: number } {
  if (["event", "command", "topic", "type"].filter((field) => field in selector).length !== 1) {
    throw new FanoutError("invalid-option", "A handler is selected by exactly one of event, command, topic and type");
  }
  if ("type" in selector) return { kind: "unknown", type: selector.type };
  if ("topic" in selector) {
    return { kind: "unknown", type: resolve(outputs, { kind: "topic", name: selector.topic }).name };
  }
  const { version } = selector;
  checkRange("version", version, 1);
  return "event" in selector
    ? { kind: "event", type: selector.event, version }
    : { kind: "command", type: selector.command, version };
}

export function createConsumer<const O extends Outputs, Trx = undefined>(
  options: ConsumerOptions<O, Trx>,
): Consumer<O, Trx> {
  const { outputs, sqs, inbox, concurrency = 10, stopTimeoutSeconds = 30, visibilityTimeoutSeconds } = options;
  const { batchSize = Math.min(concurrency, BATCH_SIZE), waitTimeSeconds: waitSeconds = 5 } = options;
  checkOutputs(outputs);
  checkRange("concurrency", concurrency, 1);
  checkRange("batchSize", batchSize, 1, BATCH_SIZE);
  checkRange("visibilityTimeoutSeconds", visibilityTimeoutSeconds, 1, MAX_VISIBILITY_SECONDS);
  checkRange("waitTimeSeconds", waitSeconds, 1, 20);
  checkRange("stopTimeoutSeconds", stopTimeoutSeconds, 1, MAX_VISIBILITY_SECONDS);
  const queue = resolve(outputs, { kind: "queue", name: options.queue });
  const routes = new Routes<Trx>();
  const onHandled = guarded(options.onHandled);
  const onError = guarded(options.onError ?? warnAbout);

  function dispatch(how: "process" | "retry", message: Message, context: Omit<Context<Trx>, "trx">): Promise<Result> {
    const work = (trx: Trx): Promise<void> => {
      // The wait for a connection or a lock can outlast the message's visibility, or a stop.
      context.signal.throwIfAborted();
      return routes.run(message, { ...context, trx });
    };
    return inbox ? inbox[how](message, work) : resultOf(() => work(undefined as Trx));
  }

  function delayAfter(attempt: number): number {
    let seconds = Number.NaN;
    try {
      seconds = options.backoffSeconds?.(attempt) ?? seconds;
    } catch (error) {
      onError(error, {});
    }
    return Math.round(seconds >= 0 ? seconds : pauseAfter(attempt, REDELIVERY) / 1000);
  }

  async function handle(raw: SqsMessage, signal: AbortSignal): Promise<number | undefined> {
    if (isS3TestEvent(raw)) return undefined;
    const attempt = Number(raw.Attributes?.ApproximateReceiveCount ?? 1);
    const started = performance.now();
    let message: Message | undefined;
    let outcome: Result["outcome"] | "failed" = "failed";
    try {
      message = readMessage(raw, outputs);
      const result = await dispatch("process", message, { attempt, signal, raw });
      outcome = result.outcome;
      if ("error" in result) onError(result.error, { message, raw });
    } catch (error) {
      onError(error, { message, raw });
    }
    if (message) onHandled({ message, outcome, durationMs: performance.now() - started });
    return outcome === "failed" ? delayAfter(attempt) : undefined;
  }

  return {
    on(selector, handler) {
      routes.add(keyOf(selector, outputs), { schema: selector.schema, handler: handler as Handler<unknown, Trx> });
      return this;
    },
    onOther(handler) {
      routes.add(undefined, { handler });
      return this;
    },
    use(middleware) {
      routes.middleware.push(middleware);
      return this;
    },
    async run({ signal = new AbortController().signal } = {}) {
      if (routes.empty) {
        throw new FanoutError("no-handler", `The consumer of queue "${queue.name}" has no handlers`, {
          hint: "Call on() before run(), or every message would end up a dead letter.",
        });
      }
      const visibilitySeconds = visibilityTimeoutSeconds ?? (await visibilityOf(sqs, queue, signal));
      if (signal.aborted) return;
      const report = (error: unknown, raw?: SqsMessage): void => onError(error, { raw });
      const workers = new Workers({
        sqs,
        queue,
        concurrency,
        batchSize,
        visibilitySeconds,
        waitSeconds,
        handle,
        report,
      });
      await once(signal, "abort");
      await workers.stop(stopTimeoutSeconds);
    },
    retry: (message) => dispatch("retry", message, { attempt: 1, signal: new AbortController().signal }),
  };
}
