import type { Socket } from "node:net";
// @ts-expect-error knex ships no types for its dialects
import base from "knex/lib/dialects/postgres/index.js";
import type { Dialect } from "./database.js";
import { IDLE_SECONDS, loadDriver, server } from "./server.js";
import { type Check, readTlsFile, type Tls, takeTls } from "./tls.js";
import { type DatabaseUrl, parseUrl, type Query, type Warn } from "./url.js";

interface Driver {
  Client: new (settings: object) => { connection: { stream: Socket } };
}

// Settings and locks last for one transaction, so they are safe behind a transaction pooler.
const WRITE = `begin isolation level read committed; set local idle_in_transaction_session_timeout = '${IDLE_SECONDS}s'`;

/** "fanout" in ASCII. Two simultaneous `create table if not exists` collide in the catalogue, so they take turns. */
const CREATION_LOCK = 0x66616e6f7574;

const DRIVER_OPTIONS = [
  ...["host", "port", "user", "password", "options", "client_encoding", "fallback_application_name"],
  ...["statement_timeout", "lock_timeout", "query_timeout", "idle_in_transaction_session_timeout"],
];

/** `pg` checks the certificate in full for `prefer` and `require`, unless it is told to do as libpq does. */
function checkOf(mode: Exclude<Tls["mode"], "off" | undefined>, hasRoot: boolean, asLibpq: boolean): Check {
  if (mode === "prefer") return asLibpq ? "nothing" : "host";
  if (mode === "require" && asLibpq) return hasRoot ? "chain" : "nothing";
  // Anyone can get a certificate from a public root, so without a private one the host must be checked too.
  return mode === "require" || (mode === "chain" && !hasRoot) ? "host" : mode;
}

/** Empty when the URL does not speak of TLS, which leaves it to PGSSLMODE. */
function tlsSettings(query: Query, root: string, warn: Warn): object {
  const asLibpq = query.take("uselibpqcompat") === "true";
  const identity = query.take("sslidentity");
  const binding = query.take("channel_binding");
  const sslnegotiation = query.take("sslnegotiation");
  const needsTls = identity || binding === "require" || sslnegotiation === "direct";
  const { mode = needsTls ? "require" : undefined, files } = takeTls(query, root, warn);
  if (mode === undefined) return {};
  if (mode === "off") return { ssl: false };
  const check = checkOf(mode, files.ca !== undefined, asLibpq);
  const ssl = {
    ...files,
    ...(identity && { pfx: readTlsFile("sslidentity", identity, root) }),
    ...(check === "nothing" && { rejectUnauthorized: false }),
    ...(check === "chain" && { checkServerIdentity: () => undefined }),
  };
  return { ssl, sslnegotiation, enableChannelBinding: binding === "require" || binding === "prefer" };
}

function settingsOf({ query, name: _, ...parts }: DatabaseUrl, root: string, warn: Warn): object {
  const application_name = query.take("application_name") ?? "fanout";
  return { ...parts, application_name, ...query.takeOptions(DRIVER_OPTIONS), ...tlsSettings(query, root, warn) };
}

/** Prisma's `schema` is one exact name. The others are lists, as PostgreSQL reads them. */
function takeSearchPath(query: Query): string | undefined {
  const schema = query.take("schema");
  return schema
    ? `"${schema.replaceAll('"', '""')}"`
    : query.take("currentSchema", "search_path", "schema_search_path");
}

export function postgres(text: string, root: string, warn: Warn): Dialect & { searchPath: string | undefined } {
  const url = parseUrl(text, warn);
  const searchPath = takeSearchPath(url.query);
  const connection = settingsOf(url, root, warn);
  url.query.warnOfRest(warn);
  const pg = loadDriver<Driver>("pg", root);
  return {
    searchPath,
    ...server({
      name: url.name,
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
      config: { connection, version: "12" },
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
