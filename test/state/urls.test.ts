import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { inspect } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { Database } from "../../src/state/sql/database.js";
import { mysql } from "../../src/state/sql/mysql.js";
import { postgres } from "../../src/state/sql/postgres.js";
import { takeTls } from "../../src/state/sql/tls.js";
import { parseUrl, Query } from "../../src/state/sql/url.js";
import { REPOSITORY } from "../support/project.js";
import { serverUrl } from "../support/servers.js";
import { freshStore, sqlClient, uniqueName } from "../support/stores.js";
import { commit, EMPTY } from "./data.js";
import { contents, lock, open } from "./support.js";

async function opened(url: string, key = {}) {
  const warnings: string[] = [];
  return { store: await open(url, key, { report: ({ message }) => warnings.push(message) }), warnings };
}

const failureOf = (url: string) =>
  open(url)
    .then((store) => store.read())
    .catch((error) => error);

test.each([
  ["100%", "100%"],
  ["a%zz%40b", "a%zz@b"],
  ["50%ab", "50%ab"],
  ["p%2F%C3%A9", "p/é"],
  ["a@b:c d", "a@b:c d"],
])("the password %s is read as %s", (written, password) => {
  const url = parseUrl(`mysql2://me:${written}@[::1]:1/db`, () => {});
  expect(url).toMatchObject({ password, host: "::1", name: "mysql2://me:****@[::1]:1/db" });
});

test.each([
  "mysql2",
  "mariadb",
  "trilogy",
  "mysql+pymysql",
  "jdbc:mysql",
  "postgis",
  "postgresql+psycopg2",
  "jdbc:postgresql",
])("%s:// is taken", async (scheme) => {
  expect((await failureOf(`${scheme}://me:100%@127.0.0.1:1/db`)).code).toBe("store-unreachable");
});

test.each(["postgres", "mysql"])("%s names the parameters that it does not use, and no secret", async (scheme) => {
  const query = "pool=5&encoding=utf8&token=hunter2&password=a&hunter2&sslmode=disable&sslaccept=strict";
  expect((await opened(`${scheme}://me@127.0.0.1:1/db?${query}`)).warnings).toEqual([
    "Fanout does not use these parameters of the state URL: pool, token, one without a value or a plain name, sslaccept.",
  ]);
});

test.each([
  ["", undefined],
  ["sslmode=", undefined],
  ["ssl", "host"],
  ["sslMode=VERIFY_IDENTITY&useSSL=false", "host"],
  ["useSSL=true&verifyServerCertificate=false", "nothing"],
  ["useSSL=false&verifyServerCertificate=false", "off"],
  ["useSSL=false&requireSSL=true", "require"],
  ["ssl_mode=preferred&sslaccept=strict", "host"],
  ["sslmode=verify-full&sslaccept=accept_invalid_certs", "host"],
  ["sslmode=requried", "host"],
  ["enabledTLSProtocols=TLSv1.3", "require"],
  ["a=1&amp;sslmode=require", "require"],
  ["a=1?sslmode=require", "require"],
])("?%s means the TLS mode %s", (query, mode) => {
  expect(takeTls(new Query(`?${query}`), REPOSITORY, () => {}).mode).toBe(mode);
});

test.each([
  ["postgres://me:hunter2@127.0.0.1:1/db?sslrootcert=hunter2.pem", "sslrootcert"],
  ["mysql://me:hunter2@127.0.0.1:1/db?ssl-ca=package.json", "not in PEM format"],
  ["mysql://me:hunter2@127.0.0.1:1/db?ssl={passphrase:hunter2}", "not valid JSON"],
  ["mysql://127.0.0.1:1?hunter2=x@127.0.0.1:1/db", "malformed"],
])("%s is refused", async (url, words) => {
  const error = await failureOf(url);
  expect(error).toMatchObject({ code: "invalid-state-url", message: expect.stringContaining(words) });
  expect(inspect(error, { depth: 9 })).not.toContain("hunter2");
});

const POOLER_ERROR = "SFATAL\0C08P01\0Munsupported startup parameter in options: search_path\0\0";

test.each([
  ["sslmode=require", "N", "sslmode=disable"],
  ["options=-csearch_path=a", `E\0\0\0${String.fromCharCode(POOLER_ERROR.length + 4)}${POOLER_ERROR}`, "?schema=NAME"],
])("a PostgreSQL server that refuses ?%s gets a hint", async (query, reply, hint) => {
  const server = createServer((socket) => socket.once("data", () => socket.end(reply)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const error = await failureOf(`postgres://me@127.0.0.1:${(server.address() as AddressInfo).port}/db?${query}`);
  expect(error.hint).toContain(hint);
});

const certificates = serverUrl("certificates");

describe.runIf(certificates)("TLS with a private root", () => {
  const urlOf = (kind: "postgres" | "mysql", query: string, host = "localhost") =>
    `${serverUrl(kind).replace("127.0.0.1", host)}?${query.replace("ROOT", `${certificates}/root.pem`)}`;

  /** Asks the server itself. */
  async function isEncrypted(kind: "postgres" | "mysql", query: string, host?: string) {
    const dialect = { postgres, mysql }[kind](urlOf(kind, query, host), REPOSITORY, () => {});
    onTestFinished(() => new Database(dialect).close());
    if (kind === "mysql") return (await dialect.knex.raw("show status like 'Ssl_cipher'"))[0][0].Value !== "";
    return (await dialect.knex.raw("select ssl from pg_stat_ssl where pid = pg_backend_pid()")).rows[0].ssl;
  }

  describe.each(["postgres", "mysql"] as const)("%s", (kind) => {
    test.each([
      ["", false],
      ["sslmode=disable", false],
      ["useSSL=false", false],
      ["sslmode=verify-full&sslrootcert=ROOT", true],
      ["ssl-mode=VERIFY_CA&ssl-ca=ROOT", true],
      ["sslaccept=strict&sslcert=ROOT", true],
      ["sslca=ROOT", true],
      ["sslaccept=accept_invalid_certs", true],
      ["sslmode=no-verify", true],
      ["useSSL=true&verifyServerCertificate=false", true],
    ])("?%s is encrypted: %s", async (query, expected) => {
      expect(await isEncrypted(kind, query)).toBe(expected);
    });

    test.each(["sslmode=verify-full", "ssl-mode=VERIFY_CA", "sslaccept=strict", "ssl=true"])(
      "?%s without the root says how to give it",
      async (query) => {
        expect((await failureOf(urlOf(kind, query))).hint).toContain("private root certificate, add sslrootcert=");
      },
    );

    test("a user who must use TLS is told how", async () => {
      const [admin, user] = [sqlClient(serverUrl(kind)), "fanout_tls"];
      await admin.raw(kind === "mysql" ? `create user ${user}@localhost require ssl` : `create role ${user} login`);
      onTestFinished(async () => void (await admin.raw(`drop user ${user}${kind === "mysql" ? "@localhost" : ""}`)));
      const error = await failureOf(serverUrl(kind).replace(/\w+@/, `${user}@`));
      expect(error).toMatchObject({ code: "store-denied", hint: expect.stringContaining("sslmode=verify-full") });
    });
  });

  test.each([
    ["mysql", "ssl-mode=REQUIRED"],
    ["mysql", "useSSL=true"],
    ["mysql", 'ssl={"rejectUnauthorized":false}'],
    ["postgres", "sslmode=require&uselibpqcompat=true"],
  ] as const)("%s with ?%s encrypts without a root", async (kind, query) => {
    expect(await isEncrypted(kind, query)).toBe(true);
  });

  test.each([
    ["postgres", "sslmode=require"],
    ["mysql", "ssl=Amazon%20RDS"],
    ["mysql", "ssl={}&ssl-mode=REQUIRED"],
  ] as const)("%s with ?%s checks the certificate", async (kind, query) => {
    expect((await failureOf(urlOf(kind, query))).message).toMatch(/unable to verify|self.signed/);
  });

  test("only verify-ca takes a certificate for another host", async () => {
    const error = await failureOf(urlOf("postgres", "sslmode=verify-full&sslrootcert=ROOT", "127.0.0.1"));
    expect(error.hint).toContain("verify-ca");
    expect(await isEncrypted("postgres", "sslmode=verify-ca&sslrootcert=ROOT", "127.0.0.1")).toBe(true);
  });
});

describe.runIf(serverUrl("postgres"))("a named schema", () => {
  /** The URL's default schema stands in for public, which other tests share. */
  async function twoSchemas() {
    const { url } = await freshStore("postgres");
    const [admin, schema] = [sqlClient(url), `${uniqueName()}'s Billing`];
    await admin.raw(`create schema "${schema}"`);
    onTestFinished(async () => void (await admin.raw(`drop schema "${schema}" cascade`)));
    return { url, named: `${url}&schema=${encodeURIComponent(schema)}`, admin, schema };
  }

  test("takes a new history", async () => {
    const { url, named, admin, schema } = await twoSchemas();
    const { store, warnings } = await opened(named);
    await store.write(await lock(store), commit("a").update);
    expect(await admin("fanout_versions").withSchema(schema)).not.toEqual([]);
    expect(await contents(await open(named))).toEqual(commit("a").history);
    expect(await contents(await open(url))).toEqual(EMPTY);
    expect(warnings).toEqual([]);
  });

  test("leaves a history in the default schema where it is, and lists both", async () => {
    const { url, named } = await twoSchemas();
    const earlier = await open(url);
    await earlier.write(await lock(earlier), commit("a").update);
    const other = await open(named, { env: "other" });
    await other.write(await lock(other), commit("b").update);

    const { store, warnings } = await opened(named);
    expect(await contents(store)).toEqual(commit("a").history);
    expect(await store.currentLock()).toMatchObject({ holder: "tester" });
    expect(warnings).toEqual([expect.stringContaining("default schema")]);
    expect([(await earlier.histories()).length, (await other.histories()).length]).toEqual([1, 2]);
  });

  test("must exist", async () => {
    const store = await open(`${serverUrl("postgres")}?currentSchema=${uniqueName()}`);
    await expect(lock(store)).rejects.toMatchObject({ code: "store-missing" });
  });
});
