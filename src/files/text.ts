import { readFileSync, statSync } from "node:fs";
import { messageOf } from "../base/errors.js";
import type { Finding } from "../base/finding.js";
import { count, formatSize } from "../base/units.js";
import { LIMITS } from "./limits.js";
import { mistake, type SourceText, topOf } from "./spot.js";

/** What a byte of another encoding is read as. It is harmless in a comment, and an error in a value. */
export const REPLACEMENT_CHARACTER = "\ufffd";

export function tooManyLines({ file, text }: SourceText): Finding | undefined {
  if (text.replace(/\n$/, "").split("\n", LIMITS.lines + 1).length <= LIMITS.lines) return undefined;
  return mistake(
    "file-limit",
    `The file has more than ${count(LIMITS.lines, "line")}.`,
    "Split the file.",
    topOf(file),
  );
}

export function tooLarge(file: string): Finding {
  const message = `The file is larger than ${formatSize(LIMITS.bytes)}.`;
  return mistake("file-limit", message, "Split it into several files.", topOf(file));
}

/** Windows tools save UTF-16, with or without a byte-order mark. Without one, the first character is ASCII. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? "utf-16be" : "utf-8";
}

/** UTF-8 or UTF-16, less any byte-order mark. With `fatal`, any other byte throws. */
export function textOf(bytes: Buffer, options?: { fatal: boolean }): string {
  return new TextDecoder(encodingOf(bytes), options).decode(bytes);
}

export function withUnixLineEnds(text: string): string {
  return text.replace(/\r+\n|\r+/g, (ends) => (ends.endsWith("\n") ? "\n" : "\n".repeat(ends.length)));
}

/** The text of the file at `path`, or why there is none. `file` is its name in messages. */
export function readText(path: string, file: string): string | Finding {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) return mistake("unreadable-file", "This is not a file.", "Rename or move it.", topOf(file));
    return stats.size > LIMITS.bytes ? tooLarge(file) : textOf(readFileSync(path));
  } catch (error) {
    const message = `The file cannot be read: ${messageOf(error)}`;
    return mistake("unreadable-file", message, "Check the path and its permissions.", topOf(file));
  }
}
