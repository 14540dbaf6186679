import { onTestFinished, vi } from "vitest";
import type { HistoryKey, Store } from "../../src/engine/ports/store.js";
import { openStore, type StoreOptions } from "../../src/state/open.js";
import { strictEndpoint } from "../support/dynamodb.js";
import { REPOSITORY } from "../support/project.js";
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
