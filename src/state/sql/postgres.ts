import type { Socket } from "node:net";
// @ts-expect-error knex ships no types for its dialects
import base from "knex/lib/dialects/postgres/index.js";
import type { Dialect } from "./database.js";
import { IDLE_SECONDS, loadDriver, server } from "./server.js";

interface Driver {
  Client: new (settings: object) => { connection: { stream: Socket } };
}

// Settings and locks last for one transaction, so they are safe behind a transaction pooler.
const WRITE = `begin isolation level read committed; set local idle_in_transaction_session_timeout = '${IDLE_SECONDS}s'`;

/** "fanout" in ASCII. Two simultaneous `create table if not exists` collide in the catalogue, so they take turns. */
const CREATION_LOCK = 0x66616e6f7574;

export function postgres(url: string, root: string): Dialect {
  const pg = loadDriver<Driver>("pg", root);
  return {
    ...server({
      url,
      base,
      driver: (opened) => ({
        Client: class extends pg.Client {
          constructor(settings: object) {
            super(settings);
            opened(this.connection.stream);
          }
        },
      }),
      // Naming a version saves the query that asks for it.
      config: { connection: { connectionString: url, application_name: "fanout" }, version: "12" },
    }),
    begin: {
      read: ["begin isolation level repeatable read read only"],
      write: [WRITE],
      create: [WRITE, `select pg_advisory_xact_lock(${CREATION_LOCK})`],
    },
    now: "floor(extract(epoch from clock_timestamp()) * 1000)",
    longText: "text",
    tableOptions: "",
  };
}
