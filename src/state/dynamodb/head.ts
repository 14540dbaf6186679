/** The one item of a history that ever changes: its lock, and the list of its segments. */

import type { HistoryKey } from "../../engine/ports/store.js";
import { damaged } from "../failures.js";
import { refuseNewerFormat } from "../format.js";
import type { Manifest } from "./segments.js";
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
  try {
    return { ...fields, manifest: JSON.parse(String(fields.manifest)) } as Head;
  } catch (error) {
    throw damaged(store, "a history's list of segments cannot be read.", error);
  }
}
