import type { DynamoDBClientConfig } from "@aws-sdk/client-dynamodb";
import type { Report } from "../base/progress.js";
import { invalidUrl } from "./failures.js";
import { Database, type Dialect } from "./sql/database.js";
import { SqlStore } from "./sql/store.js";
import type { HistoryKey, Store } from "./store.js";

export interface StoreOptions {
  /** The project's folder: where a relative SQLite path starts, and where a database driver may be installed. */
  root: string;
  dynamodb: () => DynamoDBClientConfig;
  /** Ends the wait for a new table. It stops no read or write, so an interrupted run can still record and unlock. */
  signal?: AbortSignal;
  report?: Report;
}

/** Connects on first use. Only the code that the URL asks for is loaded. */
export async function openStore(url: string, key: HistoryKey, options: StoreOptions): Promise<Store> {
  const [, scheme, place = ""] = /^([a-z][a-z\d+.-]*):(?:\/\/)?(.*)$/is.exec(url) ?? [];
  const sql = (dialect: Dialect): Store => new SqlStore(new Database(dialect), key);
  switch (scheme?.toLowerCase()) {
    case "sqlite":
      return sql((await import("./sql/sqlite.js")).sqlite(place, options.root));
    case "postgres":
    case "postgresql":
      return sql((await import("./sql/postgres.js")).postgres(url, options.root));
    case "mysql":
      return sql((await import("./sql/mysql.js")).mysql(url, options.root));
    case "dynamodb": {
      const [{ Table }, { DynamoStore }] = await Promise.all([
        import("./dynamodb/table.js"),
        import("./dynamodb/store.js"),
      ]);
      return new DynamoStore(new Table(place, options.dynamodb(), options), key);
    }
    default:
      // The rest is not shown: in an unknown syntax there is no telling where a password is.
      throw invalidUrl(scheme ? `has the unknown scheme "${scheme}:"` : "has no scheme");
  }
}
