import { isUtf8 } from "node:buffer";
import { readFileSync, statSync } from "node:fs";
import { messageOf } from "../base/errors.js";
import type { Finding } from "../base/finding.js";
import { formatSize } from "../base/units.js";
import { LIMITS } from "./limits.js";
import { mistake, SourceText, topOf } from "./spot.js";

export function tooLarge(file: string): Finding {
  const message = `The file is larger than ${formatSize(LIMITS.bytes)}.`;
  return mistake("file-limit", message, "Split it into several files.", topOf(file));
}

/** Windows tools save UTF-16, with or without a byte-order mark. Without one, the first character is ASCII. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? "utf-16be" : "utf-8";
}

/** UTF-8 or UTF-16, less any byte-order mark. */
export function textOf(bytes: Buffer): string {
  return new TextDecoder(encodingOf(bytes)).decode(bytes);
}

function decode(bytes: Buffer, file: string): string | Finding {
  const text = textOf(bytes);
  if (encodingOf(bytes) !== "utf-8" || isUtf8(bytes)) return text;
  // A stray byte in a comment changes nothing. Anywhere else, guessing its code page could change a filter.
  const stray = /^(?![ \t]*#).*?\ufffd/m.exec(text);
  if (!stray) return text;
  const place = new SourceText(file, text).placeAt(stray.index + stray[0].length - 1);
  return mistake("file-encoding", "The file's encoding is neither UTF-8 nor UTF-16.", "Save it as UTF-8.", place);
}

/** The text of the file at `path`, or why there is none. `file` is its name in messages. */
export function readText(path: string, file: string): string | Finding {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) return mistake("unreadable-file", "This is not a file.", "Rename or move it.", topOf(file));
    return stats.size > LIMITS.bytes ? tooLarge(file) : decode(readFileSync(path), file);
  } catch (error) {
    const message = `The file cannot be read: ${messageOf(error)}`;
    return mistake("unreadable-file", message, "Check the path and its permissions.", topOf(file));
  }
}
