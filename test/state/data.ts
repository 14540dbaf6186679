import type { AppliedMigration, Ledger, LogEntry, Recorded } from "../../src/state/history.js";
import type { HistoryKey, Update } from "../../src/state/store.js";

export const KEY: HistoryKey = { app: "shop", env: "dev", account: "111111111111", region: "us-east-1" };
export const EMPTY = { versions: [], records: new Map(), ledger: {} };
export const MINUTE = 60_000;

export function migration(position: number, overrides: Partial<AppliedMigration> = {}): AppliedMigration {
  return {
    version: String(position),
    name: `step_${position}`,
    position,
    batch: 1,
    appliedBy: "deploy@ci",
    appliedAt: "2026-01-02T03:04:05.678Z",
    document: { up: [{ createQueue: { name: `queue-${position}` } }] },
    checksum: `sum-${position}`,
    ...overrides,
  };
}

// Stores treat records and the ledger as opaque JSON.
export const record = (value: unknown) => ({ origin: "created", resource: { value } }) as unknown as Recorded;
export const ledger = (value: string | number): Ledger => ({ variables: { naming: "{name}", vars: { value } } });

export function entry(run: string, event: LogEntry["event"] = "started"): LogEntry {
  return { run, command: "migrate", event, by: "deploy@ci", at: "2026-01-02T03:04:05.678Z", versions: ["1"] };
}

/** An update that sets every value of a history of this size to the mark, and the history that it leaves. */
export function commit(mark: string, size = { versions: 2, records: 2 }) {
  const versions = Array.from({ length: size.versions }, (_, index) => migration(index + 1, { checksum: mark }));
  const records = new Map(Array.from({ length: size.records }, (_, index) => [`queue-${index}`, record(mark)]));
  const update: Update = { putVersions: versions, records, ledger: ledger(mark), log: entry(mark.slice(0, 20)) };
  return { update, history: { versions, records, ledger: ledger(mark) } };
}
