/** The one item of a history that ever changes: its lock, and the list of its segments. */

import { type JsonObject, parseObject } from "../../base/json.js";
import { damaged } from "../failures.js";
import { refuseNewerFormat } from "../format.js";
import type { HistoryKey } from "../store.js";
import { type Manifest, STREAMS } from "./segments.js";
import type { Item } from "./table.js";

/** The partition of all heads. */
export const HEADS = "fanout";

export interface Head extends HistoryKey {
  format: number;
  holder: string;
  /** Empty when the lock is free. It lets an acquisition that is repeated after a lost reply know its own work. */
  claim: string;
  token: number;
  acquiredAt: number;
  expiresAt: number;
  /** Names the last write. */
  commit: string;
  manifest: Manifest;
}

export function toItem(fields: Partial<Head>): Item {
  return Object.fromEntries(
    Object.entries(fields).map(([name, value]) => {
      if (typeof value === "number") return [name, { N: String(value) }];
      return [name, { S: typeof value === "string" ? value : JSON.stringify(value) }];
    }),
  );
}

export function toHead(item: Item, store: string): Head {
  const fields = Object.fromEntries(Object.entries(item).map(([name, { N, S }]) => [name, N ? Number(N) : S]));
  refuseNewerFormat(Number(fields.format ?? 0), store);
  const head = { ...fields, manifest: parseObject(String(fields.manifest)) };
  if (!isWhole(head)) throw damaged(store, "part of a history's head is missing or cannot be read.");
  return head;
}

function isWhole(head: { [name: string]: unknown; manifest: JsonObject }): head is typeof head & Head {
  const numbers = [head.format, head.token, head.acquiredAt, head.expiresAt];
  const texts = [head.app, head.env, head.account, head.region, head.holder, head.claim, head.commit];
  return (
    numbers.every((value) => typeof value === "number") &&
    texts.every((value) => typeof value === "string") &&
    STREAMS.every((stream) => Array.isArray(head.manifest[stream]))
  );
}
