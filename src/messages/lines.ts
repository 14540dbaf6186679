import { readSync } from "node:fs";

const CHUNK_BYTES = 65_536;
/** The largest message fits, even with every character escaped. */
export const LONGEST_LINE_BYTES = 8 * 1_048_576;

export interface Line {
  /** From 1. */
  number: number;
  /** Without the line feed. Of a line longer than the longest, only the start. */
  bytes: Buffer;
  /** False for a last line with no line feed. */
  ended: boolean;
}

/** The lines in an open file's first `size` bytes, read as they are needed. */
export function* readLines(file: number, size = Infinity): Generator<Line> {
  let parts: Buffer[] = [];
  let number = 1;
  for (let position = 0; ; ) {
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    let chunk = buffer.subarray(0, readSync(file, buffer, 0, Math.min(CHUNK_BYTES, size - position), position));
    if (chunk.length === 0) break;
    position += chunk.length;
    for (let end = chunk.indexOf("\n"); end >= 0; end = chunk.indexOf("\n")) {
      yield { number: number++, bytes: Buffer.concat([...parts, chunk.subarray(0, end)]), ended: true };
      parts = [];
      chunk = chunk.subarray(end + 1);
    }
    if (chunk.length > 0 && (parts.length - 1) * CHUNK_BYTES <= LONGEST_LINE_BYTES) parts.push(chunk);
  }
  if (parts.length > 0) yield { number, bytes: Buffer.concat(parts), ended: false };
}
