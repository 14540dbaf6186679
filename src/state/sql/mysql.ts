import type { Socket } from "node:net";
// @ts-expect-error knex ships no types for its dialects
import base from "knex/lib/dialects/mysql2/index.js";
import { FanoutError } from "../../base/errors.js";
import { isObject, parseJson } from "../../base/json.js";
import type { Dialect } from "./database.js";
import { IDLE_SECONDS, loadDriver, server } from "./server.js";
import { takeTls } from "./tls.js";
import { type DatabaseUrl, parseUrl, type Query, type Warn } from "./url.js";

interface Driver {
  createConnection(settings: object): { stream: Socket };
  ConnectionConfig: { getSSLProfile(name: string): object };
}

// The server's own sql_mode could truncate values, or turn off the backslash escapes that the driver relies on.
const SESSION = `set session sql_mode = 'STRICT_ALL_TABLES', time_zone = '+00:00', wait_timeout = ${IDLE_SECONDS}`;

/** Those that bear on connecting. The driver's others would change how rows are read. */
const DRIVER_OPTIONS = [
  ...["connectTimeout", "localAddress", "compress", "flags", "connectAttributes", "maxAllowedPacket"],
  ...["enableKeepAlive", "keepAliveInitialDelay", "insecureAuth", "enableCleartextPlugin"],
  ...["allowPublicKeyRetrieval", "serverPublicKey", "password1", "password2", "password3"],
];

function jsonOrText(text: string): unknown {
  return parseJson(text) ?? text;
}

/** The driver's own `ssl`: its settings as JSON, or the name of the roots that it ships. */
function takeDriverTls(query: Query, mysql2: Driver): object | undefined {
  const text = query.takeIf((name, value) => name === "ssl" && /^\s*(\{|Amazon RDS$)/.test(value));
  if (text === undefined) return undefined;
  if (text === "Amazon RDS") return mysql2.ConnectionConfig.getSSLProfile(text);
  const settings = parseJson(text);
  if (isObject(settings)) return settings;
  throw new FanoutError("invalid-state-url", "The state URL's ssl is not valid JSON.", {
    hint: "A shell may have removed its quotes. You can write ssl-mode=VERIFY_IDENTITY instead.",
  });
}

function tlsSettings(query: Query, mysql2: Driver, root: string, warn: Warn): object | undefined {
  const own = takeDriverTls(query, mysql2);
  const { mode, files } = takeTls(query, root, warn);
  if (mode === undefined || mode === "off" || mode === "prefer") {
    if (mode === "prefer" && !own)
      warn("The state URL only prefers TLS, so Fanout connects without it. Use ssl-mode=REQUIRED.");
    return own;
  }
  // As in MySQL's own client, REQUIRED checks the certificate only against a root that is given.
  const rejectUnauthorized = mode === "require" ? Boolean(files.ca ?? own) : mode !== "nothing";
  return { rejectUnauthorized, ...own, ...files, ...(mode === "host" && { rejectUnauthorized, verifyIdentity: true }) };
}

function settingsOf({ query, user, password, host, port, database }: DatabaseUrl): object {
  return {
    host,
    port: Number(port),
    database,
    user: user || query.take("user", "username"),
    password: password || query.take("password"),
    socketPath: query.take("socketPath", "socket", "unix_socket"),
    ...query.takeOptions(DRIVER_OPTIONS, jsonOrText),
    charset: "utf8mb4",
  };
}

export function mysql(text: string, root: string, warn: Warn): Dialect {
  const url = parseUrl(text, warn);
  const mysql2 = loadDriver<Driver>("mysql2", root);
  const connection = { ...settingsOf(url), ssl: tlsSettings(url.query, mysql2, root, warn) };
  url.query.warnOfRest(warn);
  return {
    ...server({
      name: url.name,
      base,
      driver: (opened) => ({
        createConnection(settings: object) {
          const connection = mysql2.createConnection(settings);
          opened(connection.stream);
          return connection;
        },
      }),
      config: { connection },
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
