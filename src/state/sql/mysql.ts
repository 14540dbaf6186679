import type { Socket } from "node:net";
// @ts-expect-error knex ships no types for its dialects
import base from "knex/lib/dialects/mysql2/index.js";
import type { Dialect } from "./database.js";
import { IDLE_SECONDS, loadDriver, server } from "./server.js";

interface Driver {
  createConnection(settings: object): { stream: Socket };
}

// The server's own sql_mode could truncate values, or turn off the backslash escapes that the driver relies on.
const SESSION = `set session sql_mode = 'STRICT_ALL_TABLES', time_zone = '+00:00', wait_timeout = ${IDLE_SECONDS}`;

export function mysql(url: string, root: string): Dialect {
  const mysql2 = loadDriver<Driver>("mysql2", root);
  return {
    ...server({
      url,
      base,
      driver: (opened) => ({
        createConnection(settings: object) {
          const connection = mysql2.createConnection(settings);
          opened(connection.stream);
          return connection;
        },
      }),
      config: { connection: { uri: url, charset: "utf8mb4" } },
    }),
    begin: {
      read: [SESSION, "set transaction isolation level repeatable read", "start transaction read only"],
      // Repeatable read would lock the gaps between rows, where other histories insert.
      write: [SESSION, "set transaction isolation level read committed", "start transaction"],
      // Each `create table` commits by itself, whole.
      create: [SESSION],
    },
    now: "floor(unix_timestamp(now(3)) * 1000)",
    longText: "longtext",
    tableOptions: "engine = InnoDB default character set utf8mb4 collate utf8mb4_bin",
  };
}
