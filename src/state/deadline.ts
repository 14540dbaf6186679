import { FanoutError } from "../base/errors.js";

/** How long one call to a store may take. It is half the default lease, so a heartbeat gets a second chance. */
export const DEADLINE_MS = 30_000;

/** Fails when the time is up, whatever the work does. `abandon` then frees what the work holds. */
export function within<T>(work: Promise<T>, limit: { ms: number; store: string; abandon(): void }): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(
        new FanoutError("store-unreachable", `No answer from ${limit.store} within ${limit.ms / 1000} s.`, {
          hint: "Check that the server is up and that this machine can reach it, then run the command again.",
        }),
      );
      limit.abandon();
    }, limit.ms);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
