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

/** The names that frameworks give each store. SQLAlchemy adds its driver's, as in `postgresql+psycopg2`. */
const SCHEMES = {
  sqlite: /^sqlite3?$/i,
  postgres: /^(postgres|postgresql|postgis|pgsql|psql)(\+\w+)?$/i,
  mysql: /^(mysql2?|mysqlgis|mysql-connector|mariadb|trilogy)(\+\w+)?$/i,
  dynamodb: /^dynamodb$/i,
};

/** Connects on first use, or at once to look into a named schema. Only the code that the URL asks for is loaded. */
export async function openStore(given: string, key: HistoryKey, options: StoreOptions): Promise<Store> {
  const url = given.trimStart().replace(/^jdbc:/i, "");
  const [, scheme = "", place = ""] = /^([a-z][a-z\d+.-]*):(?:\/\/)?(.*)$/is.exec(url) ?? [];
  const sql = (dialect: Dialect): Store => new SqlStore(new Database(dialect), key);
  const warn = (message: string): void => options.report?.({ kind: "warning", message });
  switch (Object.entries(SCHEMES).find(([, names]) => names.test(scheme))?.[0]) {
    case "sqlite":
      if (/\?\w+=/.test(place))
        warn("A SQLite state URL takes no parameters, so they count as part of the file's name.");
      return sql((await import("./sql/sqlite.js")).sqlite(place, options.root));
    case "postgres": {
      const dialect = (await import("./sql/postgres.js")).postgres(url, options.root, warn);
      if (!dialect.searchPath) return sql(dialect);
      return (await import("./sql/named-schema.js")).storeInSchema(dialect, dialect.searchPath, key, warn);
    }
    case "mysql":
      return sql((await import("./sql/mysql.js")).mysql(url, options.root, warn));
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
