import { type RedriveResult, redrive } from "../../messages/dlq/redrive.js";
import { checkCount, type SelectionOptions, selectionOf } from "./selection.js";
import { withQueues } from "./session.js";

export type { RedriveResult };

export interface RedriveOptions extends SelectionOptions {
  /** A logical name, physical name, URL or ARN. By default, each message goes back where it was meant to. */
  to?: string | undefined;
  /** Messages a second. */
  rate?: number | undefined;
}

/** Moves dead letters back to their queues, or to another. Nothing is ever published to a topic. */
export async function redriveDeadLetters(options: RedriveOptions): Promise<RedriveResult> {
  const { queue, to, rate } = options;
  const selection = selectionOf(options);
  checkCount("rate", rate);
  return withQueues([queue, to], options, (session) => redrive({ queue, to, selection, rate }, session));
}
