import { setImmediate } from "node:timers/promises";
import type { ReceiveMessageCommand, SQSClient, Message as SqsMessage } from "@aws-sdk/client-sqs";
import { Consumer } from "sqs-consumer";
import { systemClock } from "../base/clock.js";
import { Again, poll } from "../base/poll.js";
import { withDeadline } from "./batch.js";
import { type Client, request } from "./client.js";

const PAUSES = { firstMs: 200, longestMs: 20_000, jitter: true };

interface Options {
  sqs: Client;
  queueUrl: string;
  batchSize: number;
  visibilitySeconds: number;
  waitSeconds: number;
  /** Resolves when more messages are wanted. */
  wanted(): Promise<void>;
  receive(messages: SqsMessage[]): void;
  report(error: unknown): void;
}

/**
 * Polls until the returned function is called. That gives the last poll `graceMs` to end: SQS goes on serving one that
 * was hung up on, and what it takes stays hidden, with its FIFO group, for a whole visibility timeout.
 *
 * sqs-consumer only receives: left to settle messages too, it would wait for the slowest handler of each batch, and
 * overlook entries that fail inside a batch of deletes.
 */
export function startPoller(options: Options): (graceMs: number) => Promise<void> {
  const stopping = new AbortController();
  const { signal } = stopping;
  const hangUp = new AbortController();
  let polling: Promise<unknown> | undefined;
  let lastTurn = Promise.resolve();

  /** sqs-consumer pauses after a few kinds of error only, and spins on the rest. So it is shown none. */
  function send({ input }: ReceiveMessageCommand): Promise<unknown> {
    const limits = { signal: hangUp.signal, extraMs: options.waitSeconds * 1000 };
    return poll({ ...PAUSES, sleep: (ms) => systemClock.sleep(ms, signal) }, async (attempt) => {
      if (attempt > 1) await options.wanted();
      signal.throwIfAborted();
      polling = withDeadline((deadline) => request(options.sqs, "receiveMessage", input, deadline), limits);
      return polling.catch((error: unknown) => {
        signal.throwIfAborted();
        options.report(error);
        return new Again();
      });
    });
  }

  function start(): Consumer {
    let endTurn = (): void => {};
    const poller = Consumer.create({
      sqs: { send } as unknown as SQSClient,
      queueUrl: options.queueUrl,
      batchSize: options.batchSize,
      visibilityTimeout: options.visibilitySeconds,
      waitTimeSeconds: options.waitSeconds,
      messageAttributeNames: ["All"],
      messageSystemAttributeNames: ["ApproximateReceiveCount", "MessageGroupId", "AWSTraceHeader"],
      suppressFifoWarning: true,
      async preReceiveMessageCallback() {
        const previous = lastTurn;
        lastTurn = new Promise((resolve) => {
          endTurn = resolve;
        });
        await previous;
        await options.wanted();
      },
      async handleMessageBatch(messages) {
        options.receive(messages);
        return [];
      },
    });
    poller.on("error", (error) => {
      if (!signal.aborted) options.report(error.cause ?? error);
    });
    for (const event of ["response_processed", "empty", "error"] as const) poller.on(event, () => endTurn());
    poller.start();
    return poller;
  }

  // Each waits for a timer between its polls. Two that take turns keep one poll out at all times, and never two.
  const pollers = [start(), start()];

  return async (graceMs) => {
    for (const poller of pollers) poller.stop();
    stopping.abort();
    const timer = setTimeout(() => hangUp.abort(), graceMs);
    await Promise.allSettled([polling]);
    clearTimeout(timer);
    // The answer is still on its way to receive().
    await setImmediate();
  };
}
