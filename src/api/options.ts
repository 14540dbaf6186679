import type { Clock } from "../clock.js";
import type { Progress } from "../progress.js";

/** What every operation takes. */
export interface ProjectOptions {
  /** Where to start looking for fanout.yml. The working folder by default. */
  cwd?: string | undefined;
  /** The path of the project file. */
  config?: string | undefined;
  /** The environment. By default FANOUT_ENV, else `dev`. */
  env?: string | undefined;
  /** Use the embedded SNS and SQS, with its own history, instead of AWS. */
  sandbox?: boolean | undefined;
  /** Stops the work once the calls in flight have finished. */
  signal?: AbortSignal | undefined;
  onProgress?: ((progress: Progress) => void) | undefined;
  /** @internal A fake clock, and whether to treat a custom endpoint as AWS itself. */
  testing?: { clock?: Clock; asAws?: boolean } | undefined;
}
