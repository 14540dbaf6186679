import { onTestFinished } from "vitest";
import type { AppliedMigration, Ledger, LogEntry, Recorded } from "../../src/engine/history.js";
import type { HistoryKey, Store, Update } from "../../src/engine/store.js";
import { openStore, type StoreOptions } from "../../src/state/open.js";
import { strictEndpoint } from "../support/dynamodb.js";
import { REPOSITORY } from "../support/project.js";

export const KEY: HistoryKey = { app: "shop", env: "dev", account: "111111111111", region: "us-east-1" };
export const EMPTY = { versions: [], records: new Map(), ledger: {} };
export const MINUTE = 60_000;

export async function open(url: string, key: Partial<HistoryKey> = {}, options: Partial<StoreOptions> = {}) {
  const endpoint = await strictEndpoint();
  const dynamodb = () => ({ endpoint });
  const store = await openStore(url, { ...KEY, ...key }, { root: REPOSITORY, dynamodb, ...options });
  onTestFinished(() => store.close());
  return store;
}

/** Takes the lock, which must be free, and gives its token. */
export async function lock(store: Store, leaseMs = MINUTE) {
  const { acquired, lock } = await store.acquire("tester", leaseMs);
  if (!acquired) throw new Error(`The lock is held by ${lock.holder}`);
  return lock.token;
}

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
