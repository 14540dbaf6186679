import { DatabaseSync, type DatabaseSyncInstance } from "@photostructure/sqlite";
import type { Knex } from "knex";
// @ts-expect-error knex ships no types for its dialects
import BetterSqlite3 from "knex/lib/dialects/better-sqlite3/index.js";

type Value = null | number | bigint | string | Uint8Array;

interface Query {
  sql: string;
  bindings: unknown[];
  response?: unknown;
  context?: { lastID: number | bigint; changes: number | bigint };
}

const Dialect: new (
  config: Knex.Config,
) => { connectionSettings: { filename: string }; _formatBindings(bindings: unknown[]): Value[] } = BetterSqlite3;

/** knex's SQLite dialect on a driver that ships prebuilt, so that installing needs no compiler and no download. */
class Client extends Dialect {
  _driver(): object {
    return {};
  }

  async acquireRawConnection(): Promise<DatabaseSyncInstance> {
    const database = new DatabaseSync(this.connectionSettings.filename);
    database.exec("PRAGMA busy_timeout = 10000");
    return database;
  }

  async _query(database: DatabaseSyncInstance, query: Query): Promise<Query> {
    // A deferred transaction that reads and then writes fails at once under contention, whatever the busy timeout.
    const statement = database.prepare(query.sql === "BEGIN;" ? "BEGIN IMMEDIATE;" : query.sql);
    const values = this._formatBindings(query.bindings);
    if (statement.columns().length > 0) return Object.assign(query, { response: statement.all(...values) });
    const result = statement.run(...values);
    return Object.assign(query, {
      response: result,
      context: { lastID: result.lastInsertRowid, changes: result.changes },
    });
  }
}

export function sqliteConfig(filename: string): Knex.Config {
  return { client: Client as unknown as typeof Knex.Client, connection: { filename }, useNullAsDefault: true };
}
