import { readFileSync } from "node:fs";
import { DynamoDB } from "@aws-sdk/client-dynamodb";
import { onTestFinished, vi } from "vitest";
import type { Ledger } from "../../src/state/history.js";
import { openStore, type StoreOptions } from "../../src/state/open.js";
import type { HistoryKey, Store } from "../../src/state/store.js";
import { type MigrationSource, strictApp } from "../support/app.js";
import { strictEndpoint } from "../support/dynamodb.js";
import { REPOSITORY } from "../support/project.js";
import { serverUrl } from "../support/servers.js";
import { freshStore, type StoreKind, sqlClient } from "../support/stores.js";
import { KEY, MINUTE } from "./data.js";

export async function open(url: string, key: Partial<HistoryKey> = {}, options: Partial<StoreOptions> = {}) {
  const endpoint = await strictEndpoint();
  const dynamodb = () => ({ endpoint });
  const store = await openStore(url, { ...KEY, ...key }, { root: REPOSITORY, dynamodb, ...options });
  onTestFinished(() => store.close());
  return store;
}

/** The history without its revision. */
export async function contents(store: Store) {
  const { revision: _, ...history } = await store.read();
  return history;
}

/** Takes the lock, which must be free, and gives its token. */
export async function lock(store: Store, leaseMs = MINUTE) {
  const { acquired, lock } = await store.acquire("tester", leaseMs);
  if (!acquired) throw new Error(`The lock is held by ${lock.holder}`);
  return lock.token;
}

/** Lets the test move the clock, or fire timers early, until it ends. */
export function fakeTime(what: "Date" | "timers") {
  vi.useFakeTimers({ toFake: what === "Date" ? ["Date"] : ["setTimeout", "clearTimeout"], shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
}

/** Stores a requirement in a history, as a run that uses something new does. */
export async function requireOf(store: Store, requirement: string) {
  const opening = (ledger: Ledger) => ({ ledger: { ...ledger, requires: [requirement] } });
  await store.release((await store.acquire("tester", MINUTE, opening)).lock.token);
}

/** An app on the strict AWS, whose history is in a fresh store of this kind. */
export async function appOn(kind: StoreKind, migrations: MigrationSource[], config: object = {}) {
  const { url, env } = await freshStore(kind);
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const app = await strictApp(migrations, { config });
  const { account, region } = app.aws;
  const store = await open(url, { account, region });
  const scope = { ...KEY, account, region, partition: "aws", naming: "{name}", vars: {} };
  return { ...app, state: url, store, scope };
}

/** Clears one of the shop's histories, as the manual says to. */
export async function clearHistory(url: string, env: string) {
  if (url.startsWith("dynamodb:")) {
    const client = new DynamoDB({ endpoint: serverUrl("moto") });
    const TableName = url.slice("dynamodb:".length);
    const { Items = [] } = await client.scan({ TableName });
    const { pk, sk } = Items.find((item) => item.pk.S === "fanout" && item.env.S === env);
    await client.deleteItem({ TableName, Key: { pk, sk } });
    return;
  }
  const manual = readFileSync(`${REPOSITORY}/docs/version-table.md`, "utf8");
  const sql = sqlClient(url);
  for (const statement of manual.match(/^delete from .*/gm)) await sql.raw(statement.replace("production", env));
}
