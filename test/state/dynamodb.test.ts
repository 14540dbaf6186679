import { randomBytes } from "node:crypto";
import { DynamoDB, paginateScan } from "@aws-sdk/client-dynamodb";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import type { Progress } from "../../src/base/progress.js";
import { DYNAMODB_ACTIONS } from "../../src/state/dynamodb/actions.js";
import type { Ledger } from "../../src/state/history.js";
import type { StoreOptions } from "../../src/state/open.js";
import { type Call, type Interceptor, refusal, startStrictDynamo } from "../support/dynamodb.js";
import { serverUrl } from "../support/servers.js";
import { freshStore } from "../support/stores.js";
import { commit, EMPTY, entry, ledger, MINUTE, record } from "./data.js";
import { contents, fakeTime, lock, open } from "./support.js";

const pass: Interceptor = (_, forward) => forward();
const noise = (bytes: number) => randomBytes(bytes).toString("base64");

/** A store whose calls the test sees, and decides through `wire.intercept`. */
async function tapped(url: string, options: Partial<StoreOptions> = {}, maxAttempts = 3) {
  const wire = { calls: [] as Call[], intercept: pass };
  const { endpoint, close } = await startStrictDynamo((call, forward) => {
    wire.calls.push(call);
    return wire.intercept(call, forward);
  });
  onTestFinished(close);
  return { wire, store: await open(url, {}, { dynamodb: () => ({ endpoint, maxAttempts }), ...options }) };
}

/** Does something else just before the first call of an action. */
function before(action: string, meanwhile: () => Promise<unknown>): Interceptor {
  let done = false;
  return async (call, forward) => {
    if (call.action === action && !done) {
      done = true;
      await meanwhile();
    }
    return forward();
  };
}

async function fresh(options: Partial<StoreOptions> = {}) {
  const { url } = await freshStore("dynamodb");
  const client = new DynamoDB({ endpoint: serverUrl("moto") });
  const TableName = url.slice("dynamodb:".length);
  const items = async () => {
    const keys = [];
    for await (const page of paginateScan({ client }, { TableName, ProjectionExpression: "pk, sk" }))
      keys.push(...(page.Items ?? []));
    return keys;
  };
  return { url, client, TableName, items, ...(await tapped(url, options)) };
}

test("an unreachable DynamoDB gets one clear error", async () => {
  const store = await open("dynamodb:fanout", {}, { dynamodb: () => ({ endpoint: "http://127.0.0.1:1" }) });
  await expect(store.read()).rejects.toMatchObject({ code: "store-unreachable" });
});

describe.runIf(serverUrl("moto"))("DynamoDB", () => {
  test("is asked for exactly the IAM actions that are listed", async () => {
    const { store, wire } = await fresh();
    const asked = () => new Set(wire.calls.splice(0).map(({ action }) => `dynamodb:${action}`));
    const token = await lock(store);
    for (const mark of "abcdefghij") await store.write(token, commit(mark).update);
    await store.renew(token, MINUTE);
    await store.release(token);
    expect(asked()).toEqual(new Set(DYNAMODB_ACTIONS.write));
    await Promise.all([store.read(), store.log(), store.histories(), store.currentLock()]);
    expect(asked()).toEqual(new Set(DYNAMODB_ACTIONS.read));
  });

  test("gets an on-demand table from the first lock, not from a read, and is waited for", async () => {
    const said: Progress[] = [];
    const { store, wire, client, TableName } = await fresh({ report: (progress) => said.push(progress) });
    await store.read();
    await expect(client.describeTable({ TableName })).rejects.toMatchObject({ name: "ResourceNotFoundException" });

    const missing = refusal("ResourceNotFoundException");
    const creating = { status: 200, body: { Table: { TableStatus: "CREATING" } } };
    const slow: Record<string, (typeof missing)[]> = {
      DescribeTable: [missing, creating],
      UpdateItem: [missing, missing],
    };
    wire.intercept = async ({ action }, forward) => slow[action]?.shift() ?? forward();
    await lock(store);
    expect(slow).toEqual({ DescribeTable: [], UpdateItem: [] });
    expect(said).toMatchObject([{ kind: "wait", message: expect.stringContaining(TableName) }]);
    expect((await client.describeTable({ TableName })).Table?.BillingModeSummary?.BillingMode).toBe("PAY_PER_REQUEST");
  });

  test.each(["an interruption", "its deadline"])("is waited for only until %s", async (end) => {
    const controller = new AbortController();
    const { store, wire } = await fresh({ signal: controller.signal });
    fakeTime("Date");
    wire.intercept = async ({ action }, forward) => {
      if (action !== "DescribeTable") return forward();
      if (end === "its deadline") vi.setSystemTime(Date.now() + 3 * MINUTE);
      else controller.abort(new Error("interrupted"));
      return { status: 200, body: { Table: { TableStatus: "CREATING" } } };
    };
    await expect(lock(store)).rejects.toThrow(end === "its deadline" ? /not ready within 120 s/ : /interrupted/);
  });

  test("shows all of a large commit or none, whichever call its writer dies at", async () => {
    const { url, store, items } = await fresh();
    const old = commit("old");
    const large = commit("new", { versions: 1000, records: 2200 });
    large.update.ledger = large.history.ledger = ledger(noise(1_400_000));
    const outcomes = [];
    for (let dieAt = 1, finished = false; !finished; dieAt++) {
      const token = await lock(store);
      await store.write(token, old.update);
      const { store: writer, wire } = await tapped(url, {}, 1);
      wire.intercept = async (_, forward) => {
        const reply = await forward();
        return wire.calls.length === dieAt ? undefined : reply;
      };
      await writer.write(token, large.update).catch((error) => expect(error.code).toBe("store-unreachable"));
      const history = await store.read();
      finished = history.versions.length > 2;
      expect(history).toEqual(finished ? large.history : old.history);
      expect(await store.log()).toEqual(finished ? [entry("old"), entry("new")] : [entry("old")]);
      outcomes.push(wire.calls.at(-1)?.action);
      await store.release(token);
    }
    expect(outcomes).toEqual(["GetItem", "BatchWriteItem", "BatchWriteItem", "UpdateItem"]);
    // Nothing of the dead writers: the head, six parts of the ledger, and five segments in each of three streams.
    expect(await items()).toHaveLength(1 + 6 + 3 * 5);
  });

  test("may lose the first reply to every call, and each still counts once", async () => {
    const { store, wire, items } = await fresh();
    const seen = new Set<string>();
    wire.intercept = async (call, forward) => {
      const reply = await forward();
      const id = JSON.stringify(call);
      return seen.delete(id) ? reply : void seen.add(id);
    };
    const opening = (found: Ledger) => ({ ledger: ledger(found.variables ? "twice" : "once") });
    expect(await store.acquire("tester", 1, opening)).toMatchObject({ acquired: true, lock: { token: 1 } });
    expect((await store.read()).ledger).toEqual(ledger("once"));
    await store.write(1, commit("a").update);
    expect(await store.renew(1, MINUTE)).toBe(true);
    await store.release(1);
    expect(await store.currentLock()).toBeUndefined();
    expect(await contents(store)).toEqual(commit("a").history);
    expect(await items()).toHaveLength(1 + 4);
  });

  test("fences a holder that loses the lock in the middle of a write, and later drops what it stored", async () => {
    const { url, store, wire, items } = await fresh();
    const next = await open(url);
    const token = await lock(store);
    wire.intercept = before("UpdateItem", async () => {
      await next.release(token);
      await lock(next);
    });
    await expect(store.write(token, commit("stale").update)).rejects.toMatchObject({ code: "lock-lost" });
    expect(await contents(next)).toEqual(EMPTY);

    wire.intercept = before("BatchWriteItem", async () => {
      await next.release(token + 1);
      await lock(next);
    });
    await expect(store.write(token + 1, commit("stale").update)).rejects.toMatchObject({ code: "lock-lost" });
    expect(await items()).toHaveLength(1 + 4);
    await next.release(token + 2);
    expect(await items()).toHaveLength(1);
  });

  test("does not hand over a lease that was renewed after it was seen to have expired", async () => {
    const { url, store, wire } = await fresh();
    const holder = await open(url);
    const token = await lock(holder, 1);
    await expect.poll(() => holder.currentLock()).toBeUndefined();
    wire.intercept = before("UpdateItem", () => holder.renew(token, MINUTE));
    expect(await store.acquire("second", MINUTE)).toMatchObject({ acquired: false, lock: { token } });
  });

  test("opens on the ledger that an expired holder wrote at the last moment", async () => {
    const { url, store, wire } = await fresh();
    const holder = await open(url);
    const token = await lock(holder, 1);
    await expect.poll(() => holder.currentLock()).toBeUndefined();
    wire.intercept = before("UpdateItem", () => holder.write(token, commit("late").update));
    await store.acquire("second", MINUTE, (found) => ({ ledger: { ...found, texts: {} } }));
    expect(await contents(store)).toEqual({ ...commit("late").history, ledger: { ...ledger("late"), texts: {} } });
  });

  test("keeps a later holder's items from an earlier holder's slow sweep", async () => {
    const { url, store, wire } = await fresh();
    const next = await open(url);
    const token = await lock(store);
    wire.intercept = before("Query", async () => next.write(await lock(next), commit("b").update));
    await store.release(token);
    expect(await contents(next)).toEqual(commit("b").history);
  });

  test("gives a reader the next commit when its own is swept from under it", async () => {
    const { url, store, wire } = await fresh();
    const writer = await open(url);
    const token = await lock(writer);
    await writer.write(token, commit("a").update);
    wire.intercept = before("BatchGetItem", async () => {
      await writer.write(token, commit("b").update);
      await writer.release(token);
    });
    expect(await contents(store)).toEqual(commit("b").history);
  });

  test("takes small writes without touching a large history, and keeps few items", async () => {
    const { store, wire, items } = await fresh();
    const token = await lock(store);
    const records = new Map(Array.from({ length: 500 }, (_, index) => [String(index), record(noise(600))]));
    await store.write(token, { records });
    let largest = 0;
    wire.intercept = async (call, forward) => {
      const reply = await forward();
      largest = Math.max(largest, JSON.stringify([call, reply]).length);
      return reply;
    };
    for (let index = 0; index < 30; index++) {
      await store.write(token, { records: new Map([[String(index), null]]) });
      records.delete(String(index));
    }
    expect(largest).toBeLessThan(10_000);
    await store.release(token);
    expect((await store.read()).records).toEqual(records);
    expect((await items()).length).toBeLessThan(15);
  });

  test("frees the lock, with a warning, when the sweep fails", async () => {
    const said: Progress[] = [];
    const { store, wire } = await fresh({ report: (progress) => said.push(progress) });
    const token = await lock(store);
    wire.intercept = async ({ action }, forward) => (action === "Query" ? refusal("AccessDeniedException") : forward());
    await store.release(token);
    expect(said.at(-1)?.kind).toBe("warning");
    expect(await store.currentLock()).toBeUndefined();
  });

  test("refuses a newer format, even when it arrives during a write", async () => {
    const { store, wire, client, TableName, items } = await fresh();
    const token = await lock(store);
    const [Key] = await items();
    wire.intercept = before("UpdateItem", () =>
      client.updateItem({ TableName, Key, AttributeUpdates: { format: { Action: "PUT", Value: { N: "3" } } } }),
    );
    await expect(store.write(token, commit("a").update)).rejects.toMatchObject({ code: "store-too-new" });
    const calls = [store.read(), store.log(), store.histories(), store.currentLock(), store.acquire("b", 1)];
    for (const result of await Promise.allSettled(calls))
      expect(result).toMatchObject({ reason: { code: "store-too-new" } });
  });

  test("raises a history to format 2 with the first write that requires anything, even amid a heartbeat", async () => {
    const { url, store, wire, client, TableName, items } = await fresh();
    const token = await lock(store);
    const [Key] = await items();
    const format = async () => (await client.getItem({ TableName, Key })).Item?.format?.N;
    await store.write(token, { ledger: { requires: [] } });
    expect(await format()).toBe("1");
    const writer = await open(url);
    wire.intercept = before("UpdateItem", () => writer.write(token, { ledger: { requires: ["novel"] } }));
    expect(await store.renew(token, MINUTE)).toBe(true);
    await store.write(token, commit("a").update);
    await store.release(token);
    await lock(store);
    expect(await format()).toBe("2");
  });

  test.each([
    { format: { Action: "DELETE" } },
    { token: { Action: "DELETE" } },
    { manifest: { Action: "DELETE" } },
    { manifest: { Action: "PUT", Value: { S: '{"versions":[]}' } } },
  ] as const)("takes a head with %j for damage", async (AttributeUpdates) => {
    const { store, client, TableName, items } = await fresh();
    await lock(store);
    await client.updateItem({ TableName, Key: (await items())[0], AttributeUpdates });
    await expect(store.read()).rejects.toMatchObject({ code: "store-damaged" });
  });

  test("takes a deleted item for damage, not for a shorter history", async () => {
    const { store, client, TableName, items } = await fresh();
    await store.write(await lock(store), { ledger: ledger("a") });
    await client.deleteItem({ TableName, Key: (await items()).find(({ pk }) => pk?.S !== "fanout") });
    await expect(store.read()).rejects.toMatchObject({ code: "store-damaged" });
  });

  test.each([
    ["AccessDeniedException", "not authorized", "store-denied"],
    ["UnrecognizedClientException", "The security token is invalid", "store-denied"],
    ["ValidationException", "The provided key element does not match the schema", "store-damaged"],
  ])("has its %s explained", async (type, words, code) => {
    const { store, wire } = await fresh();
    wire.intercept = async () => refusal(type, words);
    await expect(store.read()).rejects.toMatchObject({
      code,
      message: expect.stringContaining(words),
      hint: expect.any(String),
    });
  });

  test("is given up on when it goes silent", async () => {
    const { store, wire } = await fresh();
    fakeTime("timers");
    wire.intercept = () => new Promise(() => vi.advanceTimersByTime(MINUTE));
    await expect(store.read()).rejects.toMatchObject({
      code: "store-unreachable",
      message: expect.stringMatching(/^No answer from/),
    });
  });
});
