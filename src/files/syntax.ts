/** Names the cause of a syntax error, where the parser's own message would not. */

import type { Scalar, YAMLError } from "yaml";
import type { SourceText } from "./spot.js";
import { REPLACEMENT_CHARACTER } from "./text.js";

/** Ends the reading: after a syntax error, the rest of a file means nothing certain. */
export class Unreadable extends Error {
  constructor(
    readonly rule: string,
    message: string,
    readonly fix: string,
    readonly offset: number,
  ) {
    super(message);
  }
}

/** Word processors put them in, and YAML would keep them as part of the text. */
export function refuseCurlyQuotes({ source, type, range }: Scalar.Parsed): void {
  if (type === "PLAIN" && /^[“”‘’].*[“”‘’]$/.test(source)) {
    const fix = 'Use straight quotes: ". If the curly ones are part of the text, put straight ones around them.';
    throw new Unreadable("syntax", "YAML does not take curly quotes as quotes.", fix, range[0]);
  }
}

/** Guessing the code page could change a filter. The escape `\uFFFD` is taken as meant. */
export function refuseUndecoded({ source, range: [start, end] }: Scalar.Parsed, { text }: SourceText): void {
  const index = source.includes(REPLACEMENT_CHARACTER) ? text.slice(start, end).indexOf(REPLACEMENT_CHARACTER) : -1;
  if (index < 0) return;
  const message = "This character cannot be read: the file's encoding is, or once was, neither UTF-8 nor UTF-16.";
  const fix = 'Type it again, and save the file as UTF-8. For the replacement character itself, write "\\uFFFD".';
  throw new Unreadable("file-encoding", message, fix, start + index);
}

export function explain({ code, message, pos: [offset] }: YAMLError, source: SourceText): Unreadable {
  const line = source.placeAt(offset).text;
  const bare = line.replace(/"[^"]*"|'[^']*'/g, "");
  const syntax = (text: string, fix: string): Unreadable => new Unreadable("syntax", text, fix, offset);
  if (/^(<{7}|={7}|>{7})/m.test(source.text)) {
    return syntax("The file holds the markers of a merge conflict.", "Resolve the conflict.");
  }
  if (/^\s*```/.test(source.text) || line.startsWith("```")) {
    return syntax("The file holds a Markdown code fence.", "Remove the lines that start with ```.");
  }
  const blank = source.text.search(/(?<=^ {0,80}|[:-])[\u00a0\u2000-\u200b\u202f\u3000]/m);
  if (blank >= 0) {
    return new Unreadable("syntax", "This is a non-breaking or other special space.", "Type a plain space.", blank);
  }
  if (bare.includes("${")) {
    return syntax("Within { } or [ ], YAML needs quotes around a variable.", 'Write it as "${name}".');
  }
  const sign = /[[,]\s*(>=?)\s*,|-\s+(>=)\s*$/.exec(bare)?.slice(1).join("");
  if (sign) return syntax(`YAML needs quotes around ${sign}.`, `Write it as "${sign}".`);
  if (code === "TAB_AS_INDENT") return syntax("YAML does not allow tabs as indentation.", "Indent with spaces.");
  if (code === "TAG_RESOLVE_FAILED") {
    return syntax("YAML tags, such as !Ref, mean nothing here.", "Use ${name} for a variable, or quote the text.");
  }
  const fix = /:\s+\{\w+\}/.test(bare)
    ? 'Put text that starts with { in quotes, as in "{env}-{name}".'
    : "Check the indentation, brackets and quotes here and just above.";
  return syntax(`This is not valid YAML: ${message}.`, fix);
}
