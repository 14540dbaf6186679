/** Trying again, with pauses that grow. */

export interface Backoff {
  firstMs: number;
  longestMs: number;
  /** Shortens each pause by up to a half, so that callers who failed together do not come back together. */
  jitter?: boolean;
  /** Throws to end the polling. */
  sleep(ms: number, reason: string | undefined): Promise<void>;
}

/** What an attempt returns to be called once more. */
export class Again {
  /** `withinMs` shortens the pause. `reason` says what is awaited. */
  constructor(readonly pause: { withinMs?: number; reason?: string | undefined } = {}) {}
}

/** The pause after the attempt with this number, counted from 1. */
export function pauseAfter(number: number, { firstMs, longestMs, jitter }: Omit<Backoff, "sleep">): number {
  const grown = Math.min(firstMs * 2 ** (number - 1), longestMs);
  return jitter ? grown * (0.5 + Math.random() / 2) : grown;
}

/** Repeats the attempt until it returns a result or throws. Each attempt is told its number, and keeps its own deadline. */
export async function poll<Result>(
  backoff: Backoff,
  attempt: (number: number) => Promise<Result | Again>,
): Promise<Result> {
  for (let number = 1; ; number++) {
    const outcome = await attempt(number);
    if (!(outcome instanceof Again)) return outcome;
    const { withinMs = Infinity, reason } = outcome.pause;
    await backoff.sleep(Math.min(pauseAfter(number, backoff), withinMs), reason);
  }
}
