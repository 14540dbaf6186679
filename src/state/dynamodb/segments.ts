/**
 * A history is four streams of changes, each a short list of immutable segments: gzipped JSON pairs of key and value,
 * cut into items. A segment counts only once the head lists it, so a commit of any size is one conditional update.
 */

import { randomUUID } from "node:crypto";
import { gunzipSync, gzipSync } from "node:zlib";
import type { WriteRequest } from "@aws-sdk/client-dynamodb";
import { messageOf } from "../../base/errors.js";
import { damaged } from "../failures.js";
import { itemKey, type Table } from "./table.js";

export const STREAMS = ["versions", "records", "ledger", "log"] as const;

export type Stream = (typeof STREAMS)[number];

/** Null removes the key. */
export type Change = [key: string, value: unknown];

export interface Segment {
  /** It starts with the token of the lock under which it was written. */
  id: string;
  parts: number;
  /** Before compression. */
  bytes: number;
}

/** Each stream's segments, oldest first. */
export type Manifest = Record<Stream, Segment[]>;

/** Within DynamoDB's 400 KB an item and, at 25 items, its 16 MB a batch. */
const PART_BYTES = 256 * 1024;

/** A stream shorter than this is never merged. */
const MERGE_FROM = 8;

/** A later change to a key wins, except in the log, which only grows. */
export function fold(stream: Stream, changes: Change[]): Map<string, unknown> {
  const values = new Map<string, unknown>();
  for (const [key, value] of changes) if (stream !== "log" || !values.has(key)) values.set(key, value);
  return values;
}

/**
 * How many of the segments a write leaves alone; it merges the rest into its own. It takes in only what is not much
 * larger than what it has so far, which keeps both the list and the cost of a write, on average, logarithmic.
 */
export function segmentsKept(segments: Segment[], changes: Change[]): number {
  if (segments.length < MERGE_FROM) return segments.length;
  let bytes = Buffer.byteLength(JSON.stringify(changes));
  let kept = segments.length;
  for (const segment of segments.toReversed()) {
    if (segment.bytes > 2 * bytes) break;
    bytes += segment.bytes;
    kept--;
  }
  return kept;
}

const partKeys = ({ id, parts }: Segment): string[] => Array.from({ length: parts }, (_, part) => `${id}/${part}`);

/** The segments of one history. */
export class Segments {
  readonly #table: Table;
  readonly #pk: string;

  constructor(table: Table, historyId: string) {
    this.#table = table;
    this.#pk = `fanout/${historyId}`;
  }

  /** A new segment, and the requests that store it. */
  prepare(token: number, changes: Change[]): { segment: Segment; requests: WriteRequest[] } {
    const json = Buffer.from(JSON.stringify(changes));
    const data = gzipSync(json);
    const segment = { id: `${token}/${randomUUID()}`, parts: Math.ceil(data.length / PART_BYTES), bytes: json.length };
    const requests = partKeys(segment).map((sk, part) => {
      const B = data.subarray(part * PART_BYTES, (part + 1) * PART_BYTES);
      return { PutRequest: { Item: { ...itemKey(this.#pk, sk), data: { B } } } };
    });
    return { segment, requests };
  }

  /** The changes in each list of segments. Undefined when a part is gone. */
  async load(lists: Segment[][]): Promise<Change[][] | undefined> {
    const keys = lists.flat().flatMap(partKeys);
    const items = await this.#table.getAll(keys.map((sk) => itemKey(this.#pk, sk)));
    if (items.length < keys.length) return undefined;
    const parts = new Map(items.map((item) => [item.sk?.S, item.data?.B]));
    const decode = (segment: Segment): Change[] =>
      JSON.parse(gunzipSync(Buffer.concat(partKeys(segment).map((sk) => parts.get(sk) as Uint8Array))).toString());
    try {
      return lists.map((segments) => segments.flatMap(decode));
    } catch (error) {
      throw damaged(this.#table.name, `an item cannot be decoded (${messageOf(error)}).`, error);
    }
  }

  /**
   * Deletes what was written under this token or an earlier one and is not in the manifest that the token left behind.
   * Nothing can come to list those again, so this is safe however late it runs.
   */
  async sweep(releasedToken: number, manifest: Manifest): Promise<void> {
    const live = new Set(Object.values(manifest).flat().flatMap(partKeys));
    const garbage = (await this.#table.query(this.#pk, "sk"))
      .map((item) => item.sk?.S ?? "")
      .filter((sk) => Number.parseInt(sk, 10) <= releasedToken && !live.has(sk));
    await this.#table.writeAll(garbage.map((sk) => ({ DeleteRequest: { Key: itemKey(this.#pk, sk) } })));
  }
}
