import { FanoutError } from "../../base/errors.js";
import { type RedriveResult, redrive } from "../../messages/dlq/redrive.js";
import { checkCount, type SelectionOptions, selectionOf } from "./selection.js";
import { withQueues } from "./session.js";

export type { RedriveResult };

export interface RedriveOptions extends SelectionOptions {
  /** A logical name, physical name, URL or ARN. By default, each message goes back where it was meant to. */
  to?: string | undefined;
  /** Messages a second. */
  rate?: number | undefined;
  /** Only the messages with these ids, as `peek` shows them. It is an error if one of them stays. */
  ids?: readonly string[] | undefined;
  /** Say where the messages would go, and leave them. Like a peek, it counts as receiving them. */
  dryRun?: boolean | undefined;
}

/** Moves dead letters back to their queues, or to another. Nothing is ever published to a topic. */
export async function redriveDeadLetters(options: RedriveOptions): Promise<RedriveResult> {
  const { queue, to, rate, dryRun = false } = options;
  const selection = selectionOf(options);
  checkCount("rate", rate);
  const ids = options.ids?.map((id) => id.trim());
  // An empty list or id is more likely a search that found nothing than a wish to move everything.
  if (ids?.length === 0 || ids?.includes("")) {
    throw new FanoutError("usage", "A message id is missing.", { hint: "`fanout dlq peek` shows the ids." });
  }
  return withQueues([queue, to], options, (session) => redrive({ queue, to, selection, ids, rate, dryRun }, session));
}
