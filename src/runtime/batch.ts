import { systemClock } from "../base/clock.js";
import { FanoutError } from "../base/errors.js";

export const BATCH_SIZE = 10;
const ATTEMPTS = 4;
const REQUEST_TIMEOUT_MS = 30_000;

interface Answer {
  Successful?: { Id?: string | undefined }[] | undefined;
  Failed?: { Id: string | undefined; Code?: string; Message?: string; SenderFault?: boolean }[] | undefined;
}

/** One request. Each entry's Id must be its index. */
export type BatchCall<T> = (items: T[], options: { abortSignal: AbortSignal }) => Promise<Answer>;

/** Between half and the whole of a delay that doubles with each attempt. */
export function backoff(attempt: number, first: number, most: number): number {
  return Math.min(most, first * 2 ** (attempt - 1)) * (0.5 + Math.random() / 2);
}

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
export async function settleBatch<T>(items: T[], call: BatchCall<T>, attempt = 1): Promise<Map<T, Error>> {
  let answer: Answer;
  try {
    answer = await withDeadline((options) => call(items, options));
  } catch (thrown) {
    const error = thrown instanceof Error ? thrown : new Error(String(thrown));
    // The SDK has retried the request already. But one bad entry can spoil a whole request: find which.
    if (items.length === 1 || !/TooLong|InvalidParameter|ParameterValueInvalid|InvalidMessage/.test(error.name)) {
      return new Map(items.map((item) => [item, error]));
    }
    const singles = await Promise.all(items.map((item) => settleBatch([item], call, attempt)));
    return new Map(singles.flatMap((failures) => [...failures]));
  }

  const failures = new Map<T, Error>();
  const again: T[] = [];
  const succeeded = new Set(answer.Successful?.map(({ Id }) => Id));
  for (const [index, item] of items.entries()) {
    if (succeeded.has(String(index))) continue;
    const { Code = "NoAnswer", Message, SenderFault } = answer.Failed?.find(({ Id }) => Id === String(index)) ?? {};
    if (attempt < ATTEMPTS && (!SenderFault || /Throttl/i.test(Code))) again.push(item);
    else failures.set(item, Object.assign(new Error(Message ? `${Code}: ${Message}` : Code), { name: Code }));
  }
  if (again.length === 0) return failures;
  await systemClock.sleep(backoff(attempt, 100, 2000));
  return new Map([...failures, ...(await settleBatch(again, call, attempt + 1))]);
}

export function chunks<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, n) => items.slice(n * size, (n + 1) * size));
}
