import type { Clock } from "../base/clock.js";
import type { Progress } from "../base/progress.js";
import type { Guard } from "../topology/guard.js";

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
  /** @internal Asks for the code of a profile with `mfa_serial`. */
  askMfaCode?: ((device: string) => Promise<string>) | undefined;
  /** @internal A fake clock, and whether to treat a custom endpoint as AWS itself. */
  testing?: { clock?: Clock; asAws?: boolean } | undefined;
}

/** A guard that a run trips, or would. */
export interface GuardResult {
  guard: Guard;
  message: string;
  /** Whether a flag, the environment or the migration has consented. */
  allowed: boolean;
  /** A consent that will do as well, and waives less. */
  narrower?: Guard | undefined;
}

/** What the operations that change AWS take. */
export interface WriteOptions extends ProjectOptions {
  /** Consent to these guards. */
  allow?: readonly Guard[] | undefined;
  /** Asked for the consent that is still lacking. Without it, the run is refused. */
  confirm?: ((guards: GuardResult[]) => Promise<boolean>) | undefined;
  /** Take over whatever exists already, as if every operation said `adopt: true`. */
  adopt?: boolean | undefined;
  /** Replaces the wait between adding routes and removing the ones they replace. */
  settleSeconds?: number | undefined;
  /** How long to wait for another run's lock. Twenty minutes by default. */
  lockTimeoutSeconds?: number | undefined;
}
