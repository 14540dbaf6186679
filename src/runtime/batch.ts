import { systemClock } from "../base/clock.js";
import { FanoutError } from "../base/errors.js";
import { Again, poll } from "../base/poll.js";

export const BATCH_SIZE = 10;
const ATTEMPTS = 4;
const PAUSES = { firstMs: 100, longestMs: 2000, jitter: true };
const REQUEST_TIMEOUT_MS = 30_000;

interface Answer {
  Successful?: { Id?: string | undefined }[] | undefined;
  Failed?: { Id: string | undefined; Code?: string; Message?: string; SenderFault?: boolean }[] | undefined;
}

interface Failure<T> {
  item: T;
  error: Error;
  /** Another attempt may succeed. */
  passing: boolean;
}

/** One request. Each entry's Id must be its index. */
export type BatchCall<T> = (items: T[], options: { abortSignal: AbortSignal }) => Promise<Answer>;

/** By default the SDK waits for ever on a connection that has gone silent. */
export async function withDeadline<T>(
  request: (options: { abortSignal: AbortSignal }) => Promise<T>,
  { signal, extraMs = 0 }: { signal?: AbortSignal | undefined; extraMs?: number } = {},
): Promise<T> {
  signal?.throwIfAborted();
  const ms = REQUEST_TIMEOUT_MS + extraMs;
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const timer = setTimeout(abort, ms);
  signal?.addEventListener("abort", abort);
  try {
    return await request({ abortSignal: controller.signal });
  } catch (cause) {
    if (signal?.aborted || !controller.signal.aborted) throw cause;
    throw new FanoutError("request-timed-out", `AWS did not answer within ${ms / 1000} s`, { cause });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }
}

/** Sends a batch, and again the entries that fail inside it. Returns those that never went, and never rejects. */
export function settleBatch<T>(items: T[], call: BatchCall<T>): Promise<Map<T, Error>> {
  const errors = new Map<T, Error>();
  let pending = items;
  return poll<typeof errors>({ ...PAUSES, sleep: (ms) => systemClock.sleep(ms) }, async (attempt) => {
    const failures = await sendOnce(pending, call);
    pending = [];
    for (const { item, error, passing } of failures) {
      if (passing && attempt < ATTEMPTS) pending.push(item);
      else errors.set(item, error);
    }
    return pending.length > 0 ? new Again() : errors;
  });
}

async function sendOnce<T>(items: T[], call: BatchCall<T>): Promise<Failure<T>[]> {
  let answer: Answer;
  try {
    answer = await withDeadline((options) => call(items, options));
  } catch (thrown) {
    const error = thrown instanceof Error ? thrown : new Error(String(thrown));
    // The SDK has retried the request already. But one bad entry can spoil a whole request: find which.
    if (items.length === 1 || !/TooLong|InvalidParameter|ParameterValueInvalid|InvalidMessage/.test(error.name)) {
      return items.map((item) => ({ item, error, passing: false }));
    }
    return (await Promise.all(items.map((item) => sendOnce([item], call)))).flat();
  }

  const succeeded = new Set(answer.Successful?.map(({ Id }) => Id));
  return items.flatMap((item, index) => {
    if (succeeded.has(String(index))) return [];
    const { Code = "NoAnswer", Message, SenderFault } = answer.Failed?.find(({ Id }) => Id === String(index)) ?? {};
    const error = Object.assign(new Error(Message ? `${Code}: ${Message}` : Code), { name: Code });
    return [{ item, error, passing: !SenderFault || /Throttl/i.test(Code) }];
  });
}

export function chunks<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, n) => items.slice(n * size, (n + 1) * size));
}
