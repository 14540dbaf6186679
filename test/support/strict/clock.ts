import { setTimeout as realSleep } from "node:timers/promises";
import type { Clock } from "../../../src/base/clock.js";
import { isQuiet, workDone } from "./activity.js";

/** How long, in real time, the test's own calls put off a jump. A steady stream of them must not stop the clock. */
const TEST_CALL_GRACE_MS = 25;

/** Another process that lives by this clock. */
export interface Follower {
  isQuiet(): Promise<boolean>;
  setTime(now: number): void;
}

/**
 * Time stands still while anything is at work, and then jumps to the earliest sleeper's deadline. Work means HTTP calls
 * and file operations; a wait on a real timer or a database socket is not seen, so wrap it in `hold` if it matters.
 */
export class FakeClock implements Clock {
  readonly followers = new Set<Follower>();
  #now: number;
  #sleepers: { deadline: number; wake(): void }[] = [];
  #holds = 0;
  #running = false;

  constructor(start = Date.now()) {
    this.#now = start;
  }

  now = () => this.#now;

  sleep = (ms: number, signal?: AbortSignal) =>
    new Promise<void>((resolve, reject) => {
      signal?.throwIfAborted();
      const abort = () => {
        this.#sleepers = this.#sleepers.filter((other) => other !== sleeper);
        reject(signal?.reason);
      };
      const sleeper = {
        // Like a real timer, it takes at least a millisecond, so that a loop of tiny sleeps gets somewhere.
        deadline: this.#now + Math.max(1, Math.ceil(ms)),
        wake() {
          signal?.removeEventListener("abort", abort);
          resolve();
        },
      };
      signal?.addEventListener("abort", abort, { once: true });
      this.#sleepers.splice(
        this.#sleepers.findLastIndex((other) => other.deadline <= sleeper.deadline) + 1,
        0,
        sleeper,
      );
      if (!this.#running) void this.#run();
    });

  /** Moves time on at once, waking whoever is due. */
  advance(ms: number) {
    this.#now += ms;
    for (const follower of this.followers) follower.setTime(this.#now);
    while (this.#sleepers[0] && this.#sleepers[0].deadline <= this.#now) this.#sleepers.shift()?.wake();
  }

  /** Until the result is called, only `advance` moves time. */
  hold() {
    this.#holds++;
    return () => void this.#holds--;
  }

  /** Followers are asked last, once whatever the previous jump released is on its way to them. */
  async #allQuiet(testCallsCount: boolean) {
    if (!(await isQuiet({ testCallsCount }))) return false;
    const before = workDone();
    const answers = await Promise.all([...this.followers].map((follower) => follower.isQuiet()));
    return answers.every(Boolean) && workDone() === before;
  }

  async #run() {
    this.#running = true;
    let lastJump = performance.now();
    while (this.#sleepers.length > 0) {
      const quiet = await this.#allQuiet(performance.now() - lastJump < TEST_CALL_GRACE_MS);
      const next = this.#sleepers[0];
      if (next && this.#holds === 0 && quiet) {
        this.advance(next.deadline - this.#now);
        lastJump = performance.now();
      } else await realSleep(1);
    }
    this.#running = false;
  }
}
