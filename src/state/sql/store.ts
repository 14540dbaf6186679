import { randomUUID } from "node:crypto";
import type { Knex } from "knex";
import { damaged, lockLost } from "../failures.js";
import { compareKeys, emptyHistory, FORMAT, historyId, refuseNewerFormat } from "../format.js";
import type { History, LogEntry } from "../history.js";
import type { Acquisition, HistoryKey, Lock, Opening, Store, Update } from "../store.js";
import type { Database, Transaction } from "./database.js";
import { HistoryRows } from "./rows.js";
import { createTables, DATA_TABLES, hasRows, type LockRow, type Rows, readFormat, type VersionRow } from "./schema.js";

export class SqlStore implements Store {
  readonly #database: Database;
  readonly #key: HistoryKey;

  constructor(database: Database, key: HistoryKey) {
    this.#database = database;
    this.#key = key;
  }

  async read(): Promise<History> {
    return (await this.#ifCreated("read", (rows) => rows.read())) ?? emptyHistory();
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

  /** One format covers the whole database. */
  async lockedOutByUpgrade(): Promise<HistoryKey[]> {
    const inUse = await this.#ifCreated("read", async ({ transaction }) =>
      (await readFormat(transaction)) === FORMAT ? [] : historiesInUse(transaction),
    );
    return (inUse ?? []).filter((key) => historyId(key) !== historyId(this.#key)).sort(compareKeys);
  }

  currentLock(): Promise<Lock | undefined> {
    return this.#ifCreated("read", async (rows) => {
      const [row] = await rows.of("fanout_locks");
      return row && liveLock(row, await rows.transaction.now());
    });
  }

  async acquire(holder: string, leaseMs: number, opening?: Opening): Promise<Acquisition> {
    const claim = randomUUID();
    const attempt = async (rows: HistoryRows): Promise<Acquisition> => {
      await rows.ensureLock();
      const row = (await rows.holdLock()) as LockRow;
      const now = await rows.transaction.now();
      // An earlier attempt went through, and its reply was lost.
      if (row.claim === claim) return { acquired: true, lock: toLock({ ...row, holder }, now) };
      const lock = liveLock(row, now);
      if (lock) return { acquired: false, lock };
      const taken = {
        holder,
        claim,
        token: Number(row.token) + 1,
        acquired_at: now,
        expires_at: now + Math.ceil(leaseMs),
      };
      await rows.of("fanout_locks").update(taken);
      if (opening) await rows.apply(opening(await rows.ledger()));
      return { acquired: true, lock: toLock(taken, now) };
    };
    const result = await this.#ifCreated("write", attempt);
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
    const attempt = (): Promise<{ result: T } | undefined> =>
      this.#database.transact(mode, async (transaction) => {
        const format = await readFormat(transaction);
        if (format === undefined) return undefined;
        refuseNewerFormat(format, dialect.name);
        return { result: await work(new HistoryRows(transaction, this.#key)) };
      });
    const first = await attempt();
    if (first || !(await this.#holdsData())) return first?.result;
    // No data is written before the format. So another run has just created the tables, or else the format is lost.
    const second = await attempt();
    if (!second) throw damaged(dialect.name, "it holds histories, but fanout_format is missing or empty.");
    return second.result;
  }

  async #holdsData(): Promise<boolean> {
    for (const table of DATA_TABLES) {
      if (await this.#database.transact("read", (transaction) => hasRows(transaction, table))) return true;
    }
    return false;
  }
}

/** Leaves out those with nothing left to manage, such as a preview that was torn down. */
async function historiesInUse(transaction: Transaction): Promise<HistoryKey[]> {
  const idsIn = (table: keyof Rows): Knex.QueryBuilder => transaction.table(table).select("history_id");
  return transaction
    .table<LockRow>("fanout_locks")
    .select("app", "env", "account", "region")
    .whereNotNull("holder")
    .orWhereIn("history_id", idsIn("fanout_versions"))
    .orWhereIn("history_id", idsIn("fanout_records"))
    .orWhereIn("history_id", idsIn("fanout_ledgers").where("ledger", "like", '%"unfinished":{%'));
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
