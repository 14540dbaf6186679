import { randomUUID } from "node:crypto";
import type { History, LogEntry } from "../../engine/ports/history.js";
import type { HistoryKey, Lock, Store, Update } from "../../engine/ports/store.js";
import { damaged, lockLost } from "../failures.js";
import { compareKeys, emptyHistory, refuseNewerFormat } from "../format.js";
import type { Database } from "./database.js";
import { HistoryRows } from "./rows.js";
import { createTables, type LockRow, readFormat, type VersionRow } from "./schema.js";

export class SqlStore implements Store {
  readonly #database: Database;
  readonly #key: HistoryKey;
  /** Only a holder can write. So what was read while the lock was free still stands if the very next token is ours. */
  #lastRead: { history: History; nextToken: number; stands: boolean } | undefined;

  constructor(database: Database, key: HistoryKey) {
    this.#database = database;
    this.#key = key;
  }

  async read(): Promise<History> {
    const last = this.#lastRead;
    this.#lastRead = undefined;
    if (last?.stands) return last.history;
    const found = await this.#ifCreated("read", async (rows) => {
      const [lock] = await rows.of("fanout_locks");
      return { lock, history: await rows.read() };
    });
    if (!found) return emptyHistory();
    const { lock, history } = found;
    if (lock?.holder === null) this.#lastRead = { history, nextToken: Number(lock.token) + 1, stands: false };
    return history;
  }

  async log(): Promise<LogEntry[]> {
    return (await this.#ifCreated("read", (rows) => rows.log())) ?? [];
  }

  async histories(): Promise<(HistoryKey & { applied: number })[]> {
    const key = ["app", "env", "account", "region"] as const;
    const found = await this.#ifCreated<(HistoryKey & { applied?: number | string })[]>(
      "read",
      async ({ transaction }) =>
        transaction
          .table<VersionRow>("fanout_versions")
          .select(...key)
          .count({ applied: "*" })
          .groupBy("history_id", ...key),
    );
    return (found ?? []).map((row) => ({ ...row, applied: Number(row.applied) })).sort(compareKeys);
  }

  currentLock(): Promise<Lock | undefined> {
    return this.#ifCreated("read", async (rows) => {
      const [row] = await rows.of("fanout_locks");
      return row && liveLock(row, await rows.transaction.now());
    });
  }

  async acquire(holder: string, leaseMs: number): Promise<{ acquired: boolean; lock: Lock }> {
    const claim = randomUUID();
    const attempt = async (rows: HistoryRows): Promise<{ acquired: boolean; lock: Lock }> => {
      await rows.ensureLock();
      const row = (await rows.holdLock()) as LockRow;
      const now = await rows.transaction.now();
      const lock = liveLock(row, now);
      if (lock) return { acquired: row.claim === claim, lock };
      const taken = {
        holder,
        claim,
        token: Number(row.token) + 1,
        acquired_at: now,
        expires_at: now + Math.ceil(leaseMs),
      };
      await rows.of("fanout_locks").update(taken);
      return { acquired: true, lock: toLock(taken, now) };
    };
    const result = await this.#ifCreated("write", attempt);
    if (this.#lastRead && result?.acquired) this.#lastRead.stands = result.lock.token === this.#lastRead.nextToken;
    if (result) return result;
    const { dialect } = this.#database;
    dialect.prepare();
    await this.#database.transact("create", (transaction) => createTables(transaction, dialect));
    const retried = await this.#ifCreated("write", attempt);
    if (!retried) throw damaged(dialect.name, "it vanished as soon as it was created.");
    return retried;
  }

  renew(token: number, leaseMs: number): Promise<boolean> {
    return this.#fenced(token, async (rows) => {
      await rows.of("fanout_locks").update({ expires_at: (await rows.transaction.now()) + Math.ceil(leaseMs) });
    });
  }

  async release(token: number): Promise<void> {
    await this.#fenced(token, async (rows) => {
      await rows.of("fanout_locks").update({ holder: null, claim: null });
    });
  }

  async write(token: number, update: Update): Promise<void> {
    if (!(await this.#fenced(token, (rows) => rows.apply(update)))) throw lockLost();
  }

  close(): Promise<void> {
    return this.#database.close();
  }

  /** Does the work only if the token is the holder's, and keeps it so until the commit. */
  async #fenced(token: number, work: (rows: HistoryRows) => Promise<void>): Promise<boolean> {
    this.#lastRead = undefined;
    const done = await this.#ifCreated("write", async (rows) => {
      const row = await rows.holdLock();
      if (!row || row.holder === null || Number(row.token) !== token) return false;
      await work(rows);
      return true;
    });
    return done === true;
  }

  /** Undefined when there are no tables yet. */
  async #ifCreated<T>(mode: "read" | "write", work: (rows: HistoryRows) => Promise<T>): Promise<T | undefined> {
    const { dialect } = this.#database;
    if (!dialect.exists()) return undefined;
    return this.#database.transact(mode, async (transaction) => {
      const format = await readFormat(transaction);
      if (format === undefined) return undefined;
      refuseNewerFormat(format, dialect.name);
      return work(new HistoryRows(transaction, this.#key));
    });
  }
}

function liveLock(row: LockRow, now: number): Lock | undefined {
  const { holder } = row;
  return holder !== null && Number(row.expires_at) > now ? toLock({ ...row, holder }, now) : undefined;
}

/** Moves the times from the database's clock to this machine's, so that the caller can tell an age from them. */
function toLock(row: Pick<LockRow, "token" | "acquired_at" | "expires_at"> & { holder: string }, now: number): Lock {
  const skew = Date.now() - now;
  return {
    holder: row.holder,
    token: Number(row.token),
    acquiredAt: Number(row.acquired_at) + skew,
    expiresAt: Number(row.expires_at) + skew,
  };
}
