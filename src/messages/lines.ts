import { readSync } from "node:fs";

const CHUNK_BYTES = 65_536;
/** The largest message fits, even with every character escaped. */
export const LONGEST_LINE_BYTES = 8 * 1_048_576;

export interface Line {
  /** From 1. */
  number: number;
  /** Without its end. Of a line longer than the longest, only the start. */
  bytes: Buffer;
  /** False for a last line with no end. */
  ended: boolean;
}

/** The lines in an open file's first `size` bytes, less the empty ones, read as they are needed. They end with LF, CRLF or CR. */
export function* readLines(file: number, size = Infinity): Generator<Line> {
  let parts: Buffer[] = [];
  let number = 1;
  let afterReturn = false;
  for (let position = 0; ; ) {
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    const chunk = buffer.subarray(0, readSync(file, buffer, 0, Math.min(CHUNK_BYTES, size - position), position));
    if (chunk.length === 0) break;
    position += chunk.length;
    // In Latin-1 each byte is one character, so an index in the text is one in the bytes.
    const text = chunk.toString("latin1");
    let start = afterReturn && text.startsWith("\n") ? 1 : 0;
    afterReturn = text.endsWith("\r");
    for (const { index, 0: end } of text.matchAll(/\r\n?|\n/g)) {
      if (index < start) continue;
      const isBlank = index === start && parts.length === 0;
      if (!isBlank) yield { number, bytes: Buffer.concat([...parts, chunk.subarray(start, index)]), ended: true };
      [parts, number, start] = [[], number + 1, index + end.length];
    }
    if (start < chunk.length && (parts.length - 1) * CHUNK_BYTES <= LONGEST_LINE_BYTES)
      parts.push(chunk.subarray(start));
  }
  if (parts.length > 0) yield { number, bytes: Buffer.concat(parts), ended: false };
}
