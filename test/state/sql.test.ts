import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import knex from "knex";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { freshStore, type SqlKind, STORE_KINDS, sqlClient, uniqueName } from "../support/stores.js";
import { commit, EMPTY, entry, KEY, ledger, MINUTE, record } from "./data.js";
import { contents, fakeTime, lock, open } from "./support.js";

const SQL_KINDS = STORE_KINDS.filter((kind) => kind !== "dynamodb");

async function migrated(kind: SqlKind) {
  const { url } = await freshStore(kind);
  const store = await open(url);
  const token = await lock(store);
  await store.write(token, commit("a").update);
  return { url, store, token, sql: sqlClient(url) };
}

/** Calls back before each statement that knex sends. */
function beforeStatements(callback: (statement: { sql: string; bindings?: unknown[] }) => unknown) {
  const { query } = knex.Client.prototype;
  const spy = vi.spyOn(knex.Client.prototype, "query").mockImplementation(async function (this: unknown, ...args) {
    await callback(args[1]);
    return query.apply(this, args);
  });
  onTestFinished(() => spy.mockRestore());
}

const changed = (url: string, parts: Partial<URL>) => Object.assign(new URL(url), parts).href;

describe.each(SQL_KINDS)("%s", (kind) => {
  test("has a readable row for each applied migration", async () => {
    const { sql } = await migrated(kind);
    expect(await sql("fanout_versions").where({ version: "2" })).toEqual([
      {
        history_id: expect.any(String),
        ...KEY,
        version: "2",
        name: "step_2",
        position: 2,
        batch: 1,
        applied_by: "deploy@ci",
        applied_at: "2026-01-02T03:04:05.678Z",
        document: '{"up":[{"createQueue":{"name":"queue-2"}}]}',
        checksum: "a",
      },
    ]);
  });

  test("refuses a newer format, even when it arrives during a run", async () => {
    const { store, token, sql } = await migrated(kind);
    await sql("fanout_format").update({ format: 3 });
    const calls = [store.read(), store.log(), store.histories(), store.currentLock(), store.acquire("b", 1)];
    for (const result of await Promise.allSettled([
      ...calls,
      store.renew(token, 1),
      store.write(token, commit("b").update),
    ])) {
      expect(result).toMatchObject({ reason: { code: "store-too-new", hint: "Upgrade fanout-migrate." } });
    }
    expect(await sql("fanout_versions").pluck("checksum")).toEqual(["a", "a"]);
  });

  test("takes a dropped table or a mangled row for damage, not for an empty history", async () => {
    const { store, sql } = await migrated(kind);
    await sql("fanout_log").update({ entry: "{" });
    await expect(store.log()).rejects.toMatchObject({ code: "store-damaged" });
    await sql.schema.dropTable("fanout_versions");
    await expect(store.read()).rejects.toMatchObject({
      code: "store-damaged",
      message: expect.stringContaining("fanout_versions"),
    });
  });

  test.each([
    "drop table fanout_format",
    "delete from fanout_format",
    "drop table fanout_locks",
    "drop table fanout_records",
    "drop table fanout_ledgers",
    "update fanout_ledgers set ledger = 'null'",
    "update fanout_records set record = '{}'",
    "update fanout_records set resource_key = ''",
    "update fanout_versions set document = '[]'",
  ])("after `%s` is damaged", async (statement) => {
    const { store, sql } = await migrated(kind);
    await sql.raw(statement);
    await expect(store.read()).rejects.toMatchObject({ code: "store-damaged" });
  });

  test("does not make up a format that was lost", async () => {
    const { url, store, sql } = await migrated(kind);
    await sql("fanout_format").delete();
    await expect(lock(await open(url, { env: "other" }))).rejects.toMatchObject({ code: "store-damaged" });
    await expect(store.histories()).rejects.toThrow(/fanout_format is missing or empty/);
    expect(await sql("fanout_format")).toEqual([]);
  });

  test("rises to format 2 with the first write that requires anything, and stays there", async () => {
    const { store, token, sql } = await migrated(kind);
    const formats = () => sql("fanout_format").orderBy("format").pluck("format");
    const requiring = { ledger: { requires: ["novel"] } };
    await store.write(token, { ledger: { requires: [] } });
    await expect(store.write(token + 1, requiring)).rejects.toMatchObject({ code: "lock-lost" });
    await expect(store.write(token, { ...requiring, records: new Map([["a", record(1n)]]) })).rejects.toThrow(/BigInt/);
    expect(await formats()).toEqual([1]);
    for (const update of [requiring, requiring, commit("b").update]) await store.write(token, update);
    expect(await formats()).toEqual([1, 2]);
    expect(await contents(store)).toEqual(commit("b").history);
  });

  test("names the other histories in use that an upgrade locks older releases out of", async () => {
    const { url, store, token } = await migrated(kind);
    const updates = {
      applied: { putVersions: commit("a").update.putVersions },
      begun: { ledger: { unfinished: { run: "a" } } },
      gone: { ledger: ledger("a"), log: entry("a") },
      owing: { records: commit("a").update.records },
    };
    for (const [env, update] of Object.entries(updates)) {
      const other = await open(url, { env });
      await other.write(await lock(other), update);
      await other.release(1);
    }
    await lock(await open(url, { env: "running" }));
    const inUse = ["applied", "begun", "owing", "running"];
    expect(await store.lockedOutByUpgrade()).toEqual(inUse.map((env) => ({ ...KEY, env })));
    await store.write(token, { ledger: { requires: ["novel"] } });
    expect(await (await open(url, { env: "applied" })).lockedOutByUpgrade()).toEqual([]);
  });

  test("sends as much for a small write to a large history as to a small one", async () => {
    const { store, token } = await migrated(kind);
    const sent: string[] = [];
    beforeStatements(({ sql }) => sent.push(sql));
    await store.write(token, commit("b").update);
    const small = sent.splice(0);
    await store.write(token, commit("c", { versions: 300, records: 300 }).update);
    sent.length = 0;
    await store.write(token, commit("d").update);
    expect(sent).toEqual(small);
  });
});

for (const kind of SQL_KINDS.filter((kind) => kind !== "sqlite")) {
  /** The store's URL for a new user with only these rights on its tables. */
  async function asUser(url: string, rights: string) {
    const sql = sqlClient(url);
    const username = uniqueName();
    const [place] = /fanout_test_\w+/.exec(url) ?? [];
    if (kind === "postgres") {
      await sql.raw(`create role ${username} login password 'hunter2'; grant usage on schema ${place} to ${username};
        grant ${rights} on all tables in schema ${place} to ${username}`);
      onTestFinished(async () => void (await sql.raw(`drop owned by ${username}; drop role ${username}`)));
    } else {
      // An anonymous user at localhost would win over a named one at any host.
      const users = ["localhost", "%"].map((host) => `${username}@'${host}'`);
      await sql.raw(
        `create user ${users.map((user) => `${user} identified by 'hunter2'`)}; grant ${rights} on ${place}.* to ${users}`,
      );
      onTestFinished(async () => void (await sql.raw(`drop user ${users}`)));
    }
    return changed(url, { username, password: "hunter2" });
  }

  /** A relay to the server that can lose the reply to a commit, or go silent. */
  async function relay(url: string) {
    const { hostname, port } = new URL(url);
    const sockets: Socket[] = [];
    const state = { loseCommits: 0, silent: false, onIgnored: () => {} };
    const server = createServer((client) => {
      const upstream = connect(Number(port), hostname);
      let losing = false;
      for (const [socket, other] of [
        [client, upstream],
        [upstream, client],
      ]) {
        sockets.push(socket.on("error", () => {}).on("close", () => other.destroy()));
      }
      client.on("data", (data) => {
        if (state.silent) return state.onIgnored();
        losing = /commit(?!ted)/.test(data.toString()) && state.loseCommits-- > 0;
        upstream.write(data);
      });
      upstream.on("data", (data) => (losing ? client.destroy() : client.write(data)));
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    const drop = () => sockets.splice(0).map((socket) => socket.destroy());
    onTestFinished(() => void server.close());
    return {
      url: changed(url, { hostname: "127.0.0.1", port: String((server.address() as AddressInfo).port) }),
      state,
      drop,
    };
  }

  describe(`a ${kind} server`, () => {
    test("serves a read-only user, before and after the first run, and says what writing needs", async () => {
      const { url } = await freshStore(kind);
      const early = await open(await asUser(url, "select"));
      expect(await contents(early)).toEqual(EMPTY);
      await expect(early.acquire("a", MINUTE)).rejects.toMatchObject({ code: "store-denied" });

      const owner = await open(url);
      await owner.write(await lock(owner), commit("a").update);
      const reader = await open(await asUser(url, "select"));
      expect(await contents(reader)).toEqual(commit("a").history);
      expect(await reader.log()).toEqual([entry("a")]);
      expect(await reader.histories()).toHaveLength(1);
      expect(await reader.currentLock()).toBeDefined();
      await expect(reader.acquire("a", MINUTE)).rejects.toMatchObject({
        code: "store-denied",
        hint: expect.stringContaining("INSERT"),
      });
    });

    test("lets a user who cannot create tables start a history in those that exist", async () => {
      const { url } = await migrated(kind);
      const store = await open(await asUser(url, "select, insert, update, delete"), { env: "other" });
      await store.write(await lock(store), commit("b").update);
      expect(await contents(store)).toEqual(commit("b").history);
    });

    test("names a missing database and a wrong login", async () => {
      const { url } = await freshStore(kind);
      const missing = await open(changed(url, { pathname: "fanout_absent" }));
      await expect(missing.read()).rejects.toMatchObject({ code: "store-missing" });
      const stranger = await open(changed(url, { username: uniqueName(), password: "wrong" }));
      await expect(stranger.read()).rejects.toMatchObject({
        code: "store-denied",
        message: expect.stringContaining(":****@"),
      });
    });

    test("hides from a reader a commit that is made between its statements", async () => {
      const { url, store, token } = await migrated(kind);
      beforeStatements(({ sql }) => /^select.*fanout_records/.test(sql) && store.write(token, commit("b").update));
      const reader = await open(url);
      expect(await contents(reader)).toEqual(commit("a").history);
      expect(await contents(reader)).toEqual(commit("b").history);
    });

    test("is reached again after a dropped connection, and a commit whose reply is lost counts once", async () => {
      const { url, state, drop } = await relay((await migrated(kind)).url);
      const store = await open(url, { env: "other" });
      state.loseCommits = 1;
      // The lease is over by the time of the repeat.
      const opening = vi.fn(() => ({ ledger: ledger("opened") }));
      expect(await store.acquire("a", 1, opening)).toMatchObject({ acquired: true, lock: { token: 1 } });
      expect(opening).toHaveBeenCalledOnce();
      state.loseCommits = 1;
      await store.write(1, commit("b").update);
      expect(state.loseCommits).toBe(-1);
      drop();
      expect(await store.log()).toEqual([entry("b")]);
      state.loseCommits = 99;
      await expect(store.renew(1, MINUTE)).rejects.toMatchObject({ code: "store-unreachable" });
    });

    test.each(["connecting", "connected"])(
      "that goes silent while %s is given up on, and can be tried again",
      async (when) => {
        const { url, state } = await relay((await migrated(kind)).url);
        const store = await open(url);
        if (when === "connected") await store.read();
        fakeTime("timers");
        Object.assign(state, { silent: true, onIgnored: () => vi.advanceTimersByTime(MINUTE) });
        await expect(store.read()).rejects.toMatchObject({
          code: "store-unreachable",
          message: expect.stringMatching(/^No answer from/),
        });
        state.silent = false;
        expect(await contents(store)).toEqual(commit("a").history);
      },
    );
  });
}
