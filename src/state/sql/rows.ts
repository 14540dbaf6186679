import type { Knex } from "knex";
import { isObject, type JsonObject } from "../../base/json.js";
import { digest, FORMAT, historyId, raisesFormat } from "../format.js";
import type { History, Ledger, LogEntry } from "../history.js";
import type { HistoryKey, Update } from "../store.js";
import { batches } from "./batches.js";
import type { Transaction } from "./database.js";
import { addFormat, fromVersionRow, type LockRow, parseColumn, type Rows, toVersionRow } from "./schema.js";

/** Within SQLite's 500 rows a statement, and far within MySQL's packet. */
const STATEMENT = { count: 250, bytes: 1_000_000 };

function holdsResource(record: JsonObject): boolean {
  return isObject(record.resource);
}

/** One history's rows, within one transaction. */
export class HistoryRows {
  readonly transaction: Transaction;
  readonly #key: HistoryKey;
  readonly #id: { history_id: string };

  constructor(transaction: Transaction, { app, env, account, region }: HistoryKey) {
    this.transaction = transaction;
    this.#key = { app, env, account, region };
    this.#id = { history_id: historyId(this.#key) };
  }

  of<Name extends keyof Rows>(name: Name): Knex.QueryBuilder<Rows[Name], Rows[Name][]> {
    return this.transaction.table<Rows[Name]>(name).where(this.#id);
  }

  /** Others wait for it until the transaction ends. */
  async holdLock(): Promise<LockRow | undefined> {
    return (await this.of("fanout_locks").forUpdate())[0];
  }

  /** The empty merge locks an existing row for writing at once. Ignoring the conflict would deadlock on MySQL. */
  async ensureLock(): Promise<void> {
    await this.transaction
      .table<LockRow>("fanout_locks")
      .insert({ ...this.#id, ...this.#key, token: 0, acquired_at: 0, expires_at: 0 })
      .onConflict("history_id")
      .merge(["history_id"]);
  }

  async read(): Promise<History> {
    const versions = await this.of("fanout_versions").select("*");
    const records = await this.of("fanout_records").select("resource_key", "record");
    const [lock] = await this.of("fanout_locks");
    return {
      // Sorted here, because MySQL runs out of sort memory on large documents.
      versions: versions.map(fromVersionRow).sort((a, b) => a.position - b.position),
      records: new Map(
        records.map((row) => [JSON.parse(row.resource_key), parseColumn("fanout_records", row.record, holdsResource)]),
      ),
      ledger: await this.ledger(),
      ...(!lock?.claim && { revision: Number(lock?.token ?? 0) }),
    };
  }

  async ledger(): Promise<Ledger> {
    const [row] = await this.of("fanout_ledgers");
    return row ? parseColumn("fanout_ledgers", row.ledger) : {};
  }

  async log(): Promise<LogEntry[]> {
    return (await this.of("fanout_log").orderBy("position")).map((row) => parseColumn("fanout_log", row.entry));
  }

  async apply(update: Update): Promise<void> {
    const { putVersions = [], removeVersions = [], records = new Map(), ledger, log } = update;
    if (raisesFormat(update)) await addFormat(this.transaction, FORMAT);

    await this.#remove("fanout_versions", "version", [...removeVersions, ...putVersions.map(({ version }) => version)]);
    const versions = new Map(putVersions.map((migration) => [migration.version, toVersionRow(migration)]));
    await this.#insert(
      "fanout_versions",
      [...versions.values()].map((row) => ({ ...this.#key, ...row })),
    );

    await this.#remove(
      "fanout_records",
      "record_id",
      [...records.keys()].map((key) => digest(key)),
    );
    await this.#insert(
      "fanout_records",
      [...records]
        .filter(([, record]) => record !== null)
        // As JSON, a key can hold what a text column cannot, such as NUL.
        .map(([key, record]) => ({
          record_id: digest(key),
          resource_key: JSON.stringify(key),
          record: JSON.stringify(record),
        })),
    );

    if (ledger) {
      await this.of("fanout_ledgers").delete();
      await this.#insert("fanout_ledgers", [{ ledger: JSON.stringify(ledger) }]);
    }
    if (log) await this.#append(log);
  }

  async #append(entry: LogEntry): Promise<void> {
    const entry_id = digest(entry.run, entry.event);
    if (await this.of("fanout_log").where({ entry_id }).first("position")) return;
    const last = await this.of("fanout_log").orderBy("position", "desc").first("position");
    await this.#insert("fanout_log", [{ position: (last?.position ?? 0) + 1, entry_id, entry: JSON.stringify(entry) }]);
  }

  async #remove(name: keyof Rows, column: string, values: string[]): Promise<void> {
    for (const batch of batches(values, STATEMENT)) await this.of(name).whereIn(column, batch).delete();
  }

  async #insert<Name extends keyof Rows>(name: Name, rows: Omit<Rows[Name], "history_id">[]): Promise<void> {
    for (const batch of batches(rows, STATEMENT)) {
      await this.transaction.table(name).insert(batch.map((row) => ({ ...this.#id, ...row })));
    }
  }
}
