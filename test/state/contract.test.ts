import { randomBytes } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import type { AppliedMigration, Ledger, Recorded } from "../../src/state/history.js";
import { freshStore, STORE_KINDS } from "../support/stores.js";
import { commit, EMPTY, entry, KEY, ledger, MINUTE, migration, record } from "./data.js";
import { contents, fakeTime, lock, open } from "./support.js";

const LOST = { code: "lock-lost" };

describe.each(STORE_KINDS)("the %s store", (kind) => {
  async function fresh() {
    const { url } = await freshStore(kind);
    return { url, store: await open(url) };
  }

  test("reads as empty before the first run, and accepts no token", async () => {
    const { store } = await fresh();
    expect(await store.read()).toEqual({ ...EMPTY, revision: 0 });
    expect(await store.log()).toEqual([]);
    expect(await store.histories()).toEqual([]);
    expect(await store.currentLock()).toBeUndefined();
    expect(await store.renew(1, MINUTE)).toBe(false);
    await store.release(1);
    await expect(store.write(1, commit("a").update)).rejects.toMatchObject(LOST);
  });

  test("gives versions back in order of application, exactly, to another connection", async () => {
    const { url, store } = await fresh();
    const versions = [migration(1, { version: "90071992547409931234" }), migration(2, { version: "3" }), migration(10)];
    await store.write(await lock(store), { putVersions: versions.toReversed() });
    expect(await contents(await open(url))).toEqual({ ...EMPTY, versions });
  });

  test("follows a model through random updates, each written twice", async () => {
    const { store } = await fresh();
    const token = await lock(store);
    const number = fc.integer({ min: 1, max: 6 });
    const steps = fc.record({
      put: fc.uniqueArray(number),
      remove: fc.uniqueArray(number),
      records: fc.array(fc.tuple(fc.constantFrom("a", "A", "a ", "__proto__"), fc.option(fc.nat()))),
      ledger: fc.option(fc.nat(), { nil: undefined }),
    });
    const versions = new Map<string, AppliedMigration>();
    const model = { records: new Map<string, Recorded>(), ledger: {} };
    for (const [batch, step] of fc.sample(steps, { seed: 7, numRuns: 25 }).entries()) {
      const update = {
        putVersions: step.put.map((position) => migration(position, { batch })),
        removeVersions: step.remove.map(String),
        records: new Map(step.records.map(([key, value]) => [key, value === null ? null : record(value)])),
        ledger: step.ledger === undefined ? undefined : ledger(step.ledger),
      };
      await store.write(token, update);
      await store.write(token, update);
      for (const version of update.removeVersions) versions.delete(version);
      for (const put of update.putVersions) versions.set(put.version, put);
      for (const [key, value] of update.records) value ? model.records.set(key, value) : model.records.delete(key);
      model.ledger = update.ledger ?? model.ledger;
      const ordered = [...versions.values()].sort((a, b) => a.position - b.position);
      expect(await contents(store)).toEqual({ ...model, versions: ordered });
      expect(await store.histories()).toEqual(versions.size > 0 ? [{ ...KEY, applied: versions.size }] : []);
    }
  });

  test("logs in order of writing, once for each run and event", async () => {
    const { store } = await fresh();
    const token = await lock(store);
    const entries = [..."zyxwvu"].flatMap((run) => [entry(run), entry(run, "failed")]);
    for (const log of [...entries, entry("z")]) await store.write(token, { log });
    expect(await store.log()).toEqual(entries);
  });

  test("keeps histories apart, even by case, accent or a trailing space", async () => {
    const { url, store } = await fresh();
    const keys = [{ app: "Shop" }, { env: "dev " }, { env: "dév" }, { account: "2" }, { region: "eu-west-1" }];
    for (const [index, key] of keys.entries()) {
      const other = await open(url, key);
      await other.write(await lock(other), commit(String(index)).update);
    }
    await lock(store);
    expect(await contents(store)).toEqual(EMPTY);
    expect(await store.log()).toEqual([]);
    for (const [index, key] of keys.entries()) {
      expect(await contents(await open(url, key))).toEqual(commit(String(index)).history);
    }
    expect(await store.histories()).toEqual([0, 4, 3, 1, 2].map((index) => ({ ...KEY, ...keys[index], applied: 2 })));
  });

  test("keeps any Unicode, and keys that differ only after 2,500 characters", async () => {
    const text = `注文 🛒 é\u0301 '"\\ ? :name $1 %`;
    const raw = `${text} \0 \ud800`;
    const store = await open((await freshStore(kind)).url, { app: text });
    const { lock } = await store.acquire(text, MINUTE);
    const versions = [migration(1, { name: text, appliedBy: text, document: { z: raw, [raw]: [1.5, null] } })];
    const keys = [raw, `${"é".repeat(2500)}a`, `${"é".repeat(2500)}A`];
    const records = new Map(keys.map((key) => [key, record(key)]));
    const log = { ...entry("a"), message: raw };
    await store.write(lock.token, { putVersions: versions, records, ledger: ledger(raw), log });
    expect(await contents(store)).toEqual({ versions, records, ledger: ledger(raw) });
    expect(await store.log()).toEqual([log]);
    expect(await store.currentLock()).toMatchObject({ holder: text });
    expect(await store.histories()).toMatchObject([{ app: text }]);
  });

  test("keeps values of several megabytes", async () => {
    const { store } = await fresh();
    const big = `${randomBytes(1_500_000).toString("base64")}${"🛒".repeat(150_000)}`;
    const versions = [migration(1, { document: { big } })];
    const records = new Map([["big", record(big)]]);
    const log = { ...entry("a"), message: big.slice(0, 600_000) };
    await store.write(await lock(store), { putVersions: versions, records, ledger: ledger(big), log });
    expect(await contents(store)).toEqual({ versions, records, ledger: ledger(big) });
    expect(await store.log()).toEqual([log]);
  });

  test("commits 1,000 migrations and 2,200 records at once, and removes them at once", async () => {
    const { store } = await fresh();
    const token = await lock(store);
    const { update, history } = commit("a".repeat(500), { versions: 1000, records: 2200 });
    await store.write(token, update);
    expect(await contents(store)).toEqual(history);
    await store.write(token, {
      removeVersions: history.versions.map(({ version }) => version),
      records: new Map([...history.records.keys()].map((key) => [key, null])),
      ledger: {},
    });
    expect(await contents(store)).toEqual(EMPTY);
  });

  test("changes nothing when a write fails midway", async () => {
    const { store } = await fresh();
    const token = await lock(store);
    await store.write(token, commit("a").update);
    const unwritable = new Map([["key", record(1n)]]);
    await expect(store.write(token, { ...commit("b").update, records: unwritable })).rejects.toThrow(/BigInt/);
    expect(await contents(store)).toEqual(commit("a").history);
  });

  test("takes a holder's simultaneous writes and heartbeats", async () => {
    const { store } = await fresh();
    const token = await lock(store);
    const records = new Map([..."abcdef"].map((key) => [key, record(key)]));
    await Promise.all(
      [...records].flatMap((pair) => [store.write(token, { records: new Map([pair]) }), store.renew(token, MINUTE)]),
    );
    expect((await store.read()).records).toEqual(records);
  });

  test("names the holder to whoever comes second, even under the same name", async () => {
    const { url, store } = await fresh();
    const token = await lock(store);
    const second = await (await open(url)).acquire("tester", 5);
    expect(second).toMatchObject({ acquired: false, lock: { holder: "tester", token } });
    expect(second.lock.expiresAt - second.lock.acquiredAt).toBe(MINUTE);
    expect(await store.currentLock()).toMatchObject({ holder: "tester", token });
  });

  test("a released token can neither renew nor write, and the next is higher", async () => {
    const { url, store } = await fresh();
    const token = await lock(store);
    await store.write(token, commit("a").update);
    await (await open(url)).release(token);
    expect(await store.currentLock()).toBeUndefined();
    expect(await store.renew(token, MINUTE)).toBe(false);
    await expect(store.write(token, commit("b").update)).rejects.toMatchObject(LOST);
    await expect(store.write(token, {})).rejects.toMatchObject(LOST);
    expect(await lock(store)).toBeGreaterThan(token);
    expect(await contents(store)).toEqual(commit("a").history);
  });

  test.each(["nobody", "a later holder", "a holder", "an expired holder"])(
    "the revision says whether a read still stands, when %s wrote after it",
    async (writer) => {
      const { url, store } = await fresh();
      const other = await open(url);
      let token = await lock(other, writer === "an expired holder" ? 1 : MINUTE);
      await other.write(token, commit("a").update);
      if (writer === "nobody" || writer === "a later holder") await other.release(token);
      await setTimeout(5);
      const { revision, ...history } = await store.read();
      expect(history).toEqual(commit("a").history);
      if (writer === "a later holder") token = await lock(other);
      if (writer !== "nobody") await other.write(token, commit("b").update);
      await other.release(token);

      expect(revision === (await lock(store)) - 1).toBe(writer === "nobody");
      expect(await contents(store)).toEqual(commit(writer === "nobody" ? "a" : "b").history);
    },
  );

  test("stores an opening with the lock, and nothing for whoever comes second", async () => {
    const { url, store } = await fresh();
    const opening = (run: string) => (found: Ledger) => ({
      ledger: { texts: { ...found.texts, [run]: "seen" } },
      log: entry(run),
    });
    const first = await store.acquire("a", MINUTE, opening("a"));
    expect(await (await open(url)).acquire("b", MINUTE, opening("b"))).toMatchObject({ acquired: false });
    await store.release(first.lock.token);
    await store.release((await store.acquire("c", MINUTE, opening("c"))).lock.token);
    await store.acquire("d", MINUTE, () => ({ log: entry("d") }));

    expect((await store.read()).ledger).toEqual({ texts: { a: "seen", c: "seen" } });
    expect(await store.log()).toEqual([entry("a"), entry("c"), entry("d")]);
  });

  test("leaves the lock free when the opening cannot be stored", async () => {
    const { store } = await fresh();
    const unwritable = () => ({ ledger: ledger(1n as never), log: entry("a") });
    await expect(store.acquire("tester", MINUTE, unwritable)).rejects.toThrow(/BigInt/);
    expect(await store.currentLock()).toBeUndefined();
    expect(await store.log()).toEqual([]);
  });

  test("a holder reads its own write", async () => {
    const { store } = await fresh();
    await store.release(await lock(store));
    await store.read();
    await store.write(await lock(store), commit("a").update);
    expect(await contents(store)).toEqual(commit("a").history);
  });

  test("an expired lease that nobody took can still write and renew", async () => {
    const { store } = await fresh();
    const token = await lock(store, 1);
    await expect.poll(() => store.currentLock(), { timeout: 10_000 }).toBeUndefined();
    await store.write(token, commit("a").update);
    expect(await store.renew(token, MINUTE)).toBe(true);
    expect(await store.currentLock()).toMatchObject({ token });
    expect(await contents(store)).toEqual(commit("a").history);
  });

  test("a holder whose lease was taken can change nothing", async () => {
    const { url, store: stale } = await fresh();
    const old = await lock(stale, 1);
    await stale.write(old, commit("a").update);
    await setTimeout(5);
    const next = await open(url);
    const token = await lock(next);
    await next.write(token, commit("b").update);

    await expect(stale.write(old, commit("c").update)).rejects.toMatchObject(LOST);
    expect(await stale.renew(old, MINUTE)).toBe(false);
    await stale.release(old);

    expect(await next.currentLock()).toMatchObject({ token });
    expect(await contents(next)).toEqual(commit("b").history);
    expect(await next.log()).toEqual([entry("a"), entry("b")]);
  });

  test.each([-60, 60])(
    "a runner whose clock is off by %i minutes neither steals a lease nor loses one",
    async (minutes) => {
      const { url, store } = await fresh();
      const token = await lock(store);
      const skewed = await open(url);
      fakeTime("Date");
      vi.setSystemTime(Date.now() + minutes * MINUTE);

      const refused = await skewed.acquire("skewed", MINUTE);
      expect(refused.acquired).toBe(false);
      expect(Math.abs(Date.now() - refused.lock.acquiredAt)).toBeLessThan(2 * MINUTE);
      await skewed.release(token);
      await lock(skewed);

      vi.useRealTimers();
      const held = await store.currentLock();
      expect(Math.abs((held?.expiresAt ?? 0) - Date.now())).toBeLessThan(2 * MINUTE);
    },
  );
});
