/** A queue goes only once it has stayed empty for as long as its counts can lag. */

import { count, formatDuration } from "../base/units.js";
import { shortName } from "../topology/arn.js";
import { settingOf } from "../topology/compare.js";
import { blockageOf, holding } from "./guards.js";
import { type Live, totalOf } from "./ports/cloud.js";
import type { Context } from "./ports/context.js";
import { catchUpMs } from "./waits.js";
import type { Writer } from "./writer.js";

export interface Draining {
  arn: string;
  handle: string | undefined;
  moveTo: string | undefined;
  /** Consent to `message-loss`. */
  mayLose: boolean;
}

const LONGEST_DELAY_S = 900;
const LONGEST_PATIENCE_S = 3600;

/** Time for a delayed message to appear, or one in flight to come back, and for the counts to follow. */
function patienceOf({ fields }: Live): number {
  const visibility = Number(fields.VisibilityTimeout ?? settingOf("queue", "VisibilityTimeout")?.default);
  return (Math.min(Math.max(visibility, LONGEST_DELAY_S), LONGEST_PATIENCE_S) + 120) * 1000;
}

/** Returns the time since which the queue has been empty, or undefined if it no longer exists. */
export async function drain(
  queue: Draining,
  emptySince: number,
  writer: Writer,
  context: Context,
): Promise<number | undefined> {
  const { arn, handle, moveTo, mayLose } = queue;
  const { cloud, clock, scope, signal, report } = context;
  const name = shortName(arn, scope);
  const quietMs = mayLose && !moveTo ? 0 : catchUpMs(context);
  const read = (): Promise<Live | undefined> =>
    writer.call(() => cloud.read({ kind: "queue", arn }, { handle, tags: false }));
  let since = emptySince;
  let moved = 0;
  let least = { messages: Infinity, at: clock.now() };

  if (moveTo && !(await read())) return undefined;
  for (let delay = 200; ; delay = Math.min(delay * 2, 5000)) {
    const batch = moveTo ? await cloud.moveMessages(arn, moveTo, signal) : 0;
    moved += batch;
    if (moveTo && batch > 0)
      report({ kind: "step", message: `Moved ${count(moved, "message")} from ${name} to ${shortName(moveTo, scope)}` });
    const live = await read();
    if (!live) return undefined;
    const messages = totalOf(live.depth);
    const now = clock.now();
    if (messages === 0 && batch === 0) {
      if (now - since >= quietMs) return since;
      await writer.wait(
        Math.min(delay, since + quietMs - now),
        `Waiting ${formatDuration(quietMs / 1000)} to be sure that the queues to be deleted stay empty.`,
      );
      continue;
    }
    since = now;
    if (messages < least.messages) least = { messages, at: now };
    if (!moveTo || now - least.at > patienceOf(live)) {
      if (mayLose) return since;
      const state = batch > 0 ? "something keeps sending to it" : `it holds ${holding(live.depth)}`;
      throw blockageOf([{ guard: "message-loss", message: `queue ${name} is not empty: ${state}.` }]);
    }
    if (batch === 0) {
      await writer.wait(
        delay,
        `Waiting up to ${formatDuration(patienceOf(live) / 1000)} for the messages in ${name} that are in flight or delayed.`,
      );
    }
  }
}
