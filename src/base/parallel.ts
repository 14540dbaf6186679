import pLimit from "p-limit";
import type { Report } from "./progress.js";

/** Enough to hide the round trips. AWS's rates are kept call by call. */
export const CALLS_AT_ONCE = 64;

/** Maps in parallel. After a failure or an abort nothing new starts, and what is under way ends before this throws. */
export async function inParallel<Item, Result>(
  items: readonly Item[],
  { signal, report, message }: { signal: AbortSignal; report: Report; message: string },
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const errors: unknown[] = [];
  let done = 0;
  await pLimit(CALLS_AT_ONCE).map(items, async (item, index) => {
    if (errors.length > 0 || signal.aborted) return;
    try {
      results[index] = await work(item);
      report({ kind: "step", message, done: ++done, total: items.length });
    } catch (error) {
      errors.push(error);
    }
  });
  if (errors.length > 0) throw errors[0];
  signal.throwIfAborted();
  return results;
}
