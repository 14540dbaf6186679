/** SQS's batch calls, whose entries succeed or fail one by one inside a successful reply. */

import type { BatchResultErrorEntry, SQSClient } from "@aws-sdk/client-sqs";
import type { Clock } from "../base/clock.js";
import { Again, poll } from "../base/poll.js";

export interface QueueAt {
  sqs: SQSClient;
  url: string;
}

export const BATCH_SIZE = 10;
const ATTEMPTS = 4;
const PAUSES = { firstMs: 100, longestMs: 400 };

export interface BatchReply {
  Successful?: { Id: string | undefined }[] | undefined;
  Failed?: BatchResultErrorEntry[] | undefined;
}

export interface BatchOptions<Item> {
  clock: Clock;
  /** One request. Each entry's Id is its index. */
  call(items: Item[]): Promise<BatchReply>;
  /** Told at once, so that a later attempt that throws hides no success. */
  confirmed?: ((items: Item[]) => void) | undefined;
}

export function nameOf({ url }: QueueAt): string {
  return url.slice(url.lastIndexOf("/") + 1);
}

export function* chunks<Item>(items: readonly Item[], size = BATCH_SIZE): Generator<Item[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}

/** Retries the entries that failed through no fault of theirs. Returns those never confirmed, each with the reason. */
export async function runBatch<Item>(
  items: Item[],
  { clock, call, confirmed }: BatchOptions<Item>,
): Promise<Map<Item, string>> {
  const failures = new Map<Item, string>();
  if (items.length === 0) return failures;
  let pending = items;
  return poll<typeof failures>({ ...PAUSES, sleep: (ms) => clock.sleep(ms) }, async (attempt) => {
    const { Successful = [], Failed = [] } = await call(pending);
    const [done, again]: [Item[], Item[]] = [[], []];
    for (const [index, item] of pending.entries()) {
      const failure = Failed.find(({ Id }) => Id === String(index));
      const hopeless = failure?.SenderFault && !/Throttl/.test(failure.Code ?? "");
      if (!failure && Successful.some(({ Id }) => Id === String(index))) done.push(item);
      else if (!hopeless && attempt < ATTEMPTS) again.push(item);
      else failures.set(item, failure?.Message || failure?.Code || "SQS did not confirm it.");
    }
    if (done.length > 0) confirmed?.(done);
    pending = again;
    return pending.length > 0 ? new Again() : failures;
  });
}

/** Throws the first failure, but only once all the work has ended. */
export async function finishAll(work: Promise<void>[]): Promise<void> {
  for (const outcome of await Promise.allSettled(work)) if (outcome.status === "rejected") throw outcome.reason;
}
