import { setImmediate } from "node:timers/promises";
import type { ReceiveMessageCommand, SQSClient, Message as SqsMessage } from "@aws-sdk/client-sqs";
import { Consumer } from "sqs-consumer";
import { systemClock } from "../clock.js";
import { backoff, withDeadline } from "./batch.js";

const LONG_POLL_SECONDS = 20;

interface Options {
  sqs: SQSClient;
  queueUrl: string;
  batchSize: number;
  visibilitySeconds: number;
  /** Resolves when more messages are wanted. */
  wanted(): Promise<void>;
  receive(messages: SqsMessage[]): void;
  report(error: unknown): void;
}

/**
 * Polls until the returned function is called. sqs-consumer only receives: left to settle messages too, it would wait
 * for the slowest handler of each batch, and overlook entries that fail inside a batch of deletes.
 */
export function startPoller(options: Options): () => Promise<void> {
  const stopping = new AbortController();
  const { signal } = stopping;
  let failures = 0;
  let request: Promise<unknown> | undefined;

  function send(command: ReceiveMessageCommand): Promise<unknown> {
    const extraMs = LONG_POLL_SECONDS * 1000;
    request = withDeadline((deadline) => options.sqs.send(command, deadline), { signal, extraMs });
    return request;
  }

  const poller = Consumer.create({
    sqs: { send } as unknown as SQSClient,
    queueUrl: options.queueUrl,
    batchSize: options.batchSize,
    visibilityTimeout: options.visibilitySeconds,
    waitTimeSeconds: LONG_POLL_SECONDS,
    messageAttributeNames: ["All"],
    messageSystemAttributeNames: ["ApproximateReceiveCount", "MessageGroupId", "AWSTraceHeader"],
    suppressFifoWarning: true,
    // It pauses after a few kinds of error only, and spins on the rest. We pause after all.
    authenticationErrorTimeout: 0,
    async preReceiveMessageCallback() {
      if (failures > 0) await systemClock.sleep(backoff(failures, 200, 20_000), signal);
      await options.wanted();
    },
    async postReceiveMessageCallback() {
      failures = 0;
    },
    async handleMessageBatch(messages) {
      options.receive(messages);
      return [];
    },
  });
  poller.on("error", (error) => {
    failures += 1;
    if (!signal.aborted) options.report(error.cause ?? error);
  });
  poller.start();

  return async () => {
    poller.stop();
    stopping.abort();
    // An answer that beat the abort is still on its way to receive().
    await Promise.allSettled([request]);
    await setImmediate();
  };
}
