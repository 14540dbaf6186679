import { systemClock } from "../base/clock.js";
import type { Backoff } from "../base/poll.js";

/** These pauses ignore interruptions, so that an interrupted run can still record and unlock. */
export function pauses(firstMs: number, longestMs: number): Backoff {
  return { firstMs, longestMs, jitter: true, sleep: (ms) => systemClock.sleep(ms) };
}

/** For trying again after another run got in the way. */
export const AFTER_CONFLICT = pauses(5, 100);
