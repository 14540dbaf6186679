// knex on the SQLite driver that Fanout ships, so that the examples need no server and no compiler.
// An application would say `client: "pg"`, `"mysql2"` or `"better-sqlite3"`, and need none of this.
import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import knex from "knex";
import BetterSqlite3 from "knex/lib/dialects/better-sqlite3/index.js";

class Client extends BetterSqlite3 {
  _driver() {
    return {};
  }

  async acquireRawConnection() {
    const database = new DatabaseSync(this.connectionSettings.filename);
    // better-sqlite3 says whether a statement returns rows, and takes its values as one list.
    const prepare = (sql) => {
      const statement = database.prepare(sql);
      const reader = statement.columns().length > 0;
      return { reader, all: (values) => statement.all(...values), run: (values) => statement.run(...values) };
    };
    return { prepare, close: () => database.close() };
  }
}

export function openDatabase(filename) {
  mkdirSync(dirname(filename), { recursive: true });
  return knex({ client: Client, connection: { filename }, useNullAsDefault: true });
}
