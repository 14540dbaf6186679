import type { AppliedMigration, History, Ledger, LogEntry, Recorded } from "./history.js";

/** What a history is bound to. Many share one store. */
export interface HistoryKey {
  app: string;
  env: string;
  account: string;
  region: string;
}

export interface Lock {
  /** For people: who and where. */
  holder: string;
  /** Rises with every acquisition, and fences out earlier holders. */
  token: number;
  /** Milliseconds since the epoch. */
  acquiredAt: number;
  expiresAt: number;
}

/** Applied whole or not at all. Applying it twice is the same as once. */
export interface Update {
  /** Added, or replaced by version. */
  putVersions?: AppliedMigration[];
  removeVersions?: string[];
  /** By resource key. Null removes the record. */
  records?: Map<string, Recorded | null>;
  ledger?: Ledger;
  /** Identified by its run and event. */
  log?: LogEntry;
}

/** What to store along with the lock, given the ledger as it stands. It may be called more than once. */
export type Opening = (ledger: Ledger) => Pick<Update, "ledger" | "log">;

export interface Acquisition {
  acquired: boolean;
  /** Ours, or else the one in the way. */
  lock: Lock;
}

/** One history in a version table. Reading never writes, not even to create the tables. */
export interface Store {
  /** A consistent view. */
  read(): Promise<History>;
  /** Oldest first. */
  log(): Promise<LogEntry[]>;
  /** Every history in this store that has an applied migration. */
  histories(): Promise<(HistoryKey & { applied: number })[]>;
  /** The other histories that releases which know only format 1 could not use once this one requires anything. */
  lockedOutByUpgrade(): Promise<HistoryKey[]>;
  /** Undefined when it is free or has expired. */
  currentLock(): Promise<Lock | undefined>;
  /** One attempt, which creates the tables if need be. The lock and the opening are stored together or not at all. */
  acquire(holder: string, leaseMs: number, opening?: Opening): Promise<Acquisition>;
  /** False once the token is not the holder's. */
  renew(token: number, leaseMs: number): Promise<boolean>;
  /** Frees the lock if the token is the holder's. That token can then neither renew nor write. */
  release(token: number): Promise<void>;
  /** Fails with the code `lock-lost`, changing nothing, unless the token is the holder's. */
  write(token: number, update: Update): Promise<void>;
  close(): Promise<void>;
}
