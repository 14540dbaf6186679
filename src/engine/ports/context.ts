import type { Clock } from "../../base/clock.js";
import type { Report } from "../../base/progress.js";
import type { LogEntry } from "../../state/history.js";
import type { Store } from "../../state/store.js";
import type { Guard } from "../../topology/guard.js";
import type { Scope } from "../../topology/model.js";
import type { Cloud } from "./cloud.js";

/** Everything that the engine is handed. */
export interface Context {
  cloud: Cloud;
  store: Store;
  clock: Clock;
  report: Report;
  signal: AbortSignal;
  scope: Scope;
  /** Who is running this, for the lock and the log. */
  actor: string;
  /** For the log: the commit that the files came from, and whose consent `allow` is. */
  provenance?: Pick<LogEntry, "commit" | "consent"> | undefined;
  protected: boolean;
  strict: boolean;
  /** The run stops after its commit, and leaves the rest owed. */
  expandOnly: boolean;
  /** The consent of the flags and the environment. */
  allow: readonly Guard[];
  adopt: boolean;
  /** Replaces the default waits. */
  settleMs: number | undefined;
  leaseMs: number;
  lockTimeoutMs: number;
}
