import { DatabaseSync } from "@photostructure/sqlite";

// These locks are SQLite's, on empty databases: the system frees them however a process ends, and they also hold
// between two callers in one process.

const SQLITE_BUSY = 5;

export function isBusy(error: unknown): boolean {
  return (error as { errcode?: number }).errcode === SQLITE_BUSY;
}

/** Undefined when someone else's lock is in the way. Otherwise a function that lets go. */
function hold(file: string, sql: string, waitMs: number): (() => void) | undefined {
  const database = new DatabaseSync(file, { timeout: waitMs });
  try {
    database.exec(sql);
  } catch (error) {
    database.close();
    if (isBusy(error)) return undefined;
    throw error;
  }
  return () => {
    database.exec("ROLLBACK");
    database.close();
  };
}

export function tryLock(file: string, waitMs = 0): (() => void) | undefined {
  return hold(file, "PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE", waitMs);
}

/** Looks as a reader, so that two who look at once do not take each other for the holder. */
export function isLocked(file: string): boolean {
  const release = hold(file, "BEGIN; SELECT 1 FROM sqlite_master", 0);
  release?.();
  return !release;
}
