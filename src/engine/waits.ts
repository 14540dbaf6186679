/** How long AWS needs. An emulator needs none of it, unless `--settle` says so. */

import { formatDuration } from "../base/units.js";
import type { Context } from "./ports/context.js";

const MINUTE_MS = 60_000;

/** SQS refuses a deleted queue's name for 60 s. The rest allows for a slow call and for clocks that differ. */
export const NAME_REMEMBERED_MS = 90_000;

/** An attribute takes up to 60 s to show. */
export const CONFIRM_MS = 75_000;

type Pace = Pick<Context, "settleMs" | "cloud">;

/** Between adding a delivery and removing the one that it replaces. A filter takes up to 15 minutes to apply. */
export function settleMs({ settleMs, cloud }: Pace, filtered: boolean): number {
  return settleMs ?? (cloud.emulated ? 0 : (filtered ? 15 : 1) * MINUTE_MS);
}

/** For a queue's policy to take hold. */
export function propagationMs(pace: Pace): number {
  return Math.min(settleMs(pace, false), MINUTE_MS);
}

/** For counts and listings to catch up. A deletion relies on this, so on AWS no flag shortens it. */
export function catchUpMs(pace: Pace): number {
  return pace.cloud.emulated ? propagationMs(pace) : MINUTE_MS;
}

/** SQS asks for a second before a new queue is used. */
export function newQueueMs(pace: Pace): number {
  return Math.min(catchUpMs(pace), 1000);
}

/** Something that an interrupted call created can be missing from reads for a while. */
export async function letReadsCatchUp(context: Context): Promise<void> {
  const { clock, cloud, report, signal } = context;
  const ms = catchUpMs(context);
  if (ms > 0) {
    report({
      kind: "wait",
      message: `Waiting ${formatDuration(ms / 1000)} to see whether an interrupted call took effect.`,
    });
    await clock.sleep(ms, signal);
  }
  cloud.refresh();
}
