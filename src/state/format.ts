import { createHash } from "node:crypto";
import { FanoutError } from "../base/errors.js";
import type { History } from "./history.js";
import type { HistoryKey, Update } from "./store.js";

/** Every store starts in this format, which all releases read. */
export const FIRST_FORMAT = 1;

/** The newest format that this release reads. Its ledgers list what they require, so new features need no new format. */
export const FORMAT = 2;

/** Releases that know only the first format would overlook what a ledger requires, so they have to be kept out. */
export function raisesFormat({ ledger }: Update): boolean {
  return (ledger?.requires ?? []).length > 0;
}

export function refuseNewerFormat(format: number, store: string): void {
  if (format <= FORMAT) return;
  throw new FanoutError(
    "store-too-new",
    `The version table in ${store} has format ${format}, from a newer release. This one reads up to format ${FORMAT}.`,
    { hint: "Upgrade fanout-migrate." },
  );
}

/** Stands for text in an index, whatever its length and however the database compares strings. */
export function digest(...parts: string[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex");
}

export function historyId({ app, env, account, region }: HistoryKey): string {
  return digest(app, env, account, region);
}

export function emptyHistory(): History {
  return { versions: [], records: new Map(), ledger: {}, revision: 0 };
}

/** By code unit, so that every store gives one order. */
export function compareKeys(a: HistoryKey, b: HistoryKey): number {
  const field = (["app", "env", "account", "region"] as const).find((name) => a[name] !== b[name]);
  if (!field) return 0;
  return a[field] < b[field] ? -1 : 1;
}
