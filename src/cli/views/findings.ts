import { maskSecrets } from "../../base/errors.js";
import type { Finding, Place } from "../../base/finding.js";
import { type Paint, printable } from "../terminal.js";

const EXCERPT_WIDTH = 120;

function excerpt({ line, column, text }: Place): string[] {
  const start = Math.max(0, column - EXCERPT_WIDTH + 30);
  const shown = printable(
    maskSecrets(text)
      .slice(start, start + EXCERPT_WIDTH)
      .replaceAll("\t", " "),
  );
  const gutter = " ".repeat(String(line).length);
  return [`  ${line} | ${shown}`, `  ${gutter} | ${" ".repeat(Math.max(0, column - 1 - start))}^`];
}

/** The place, the reason, the line itself and the way out. */
export function findingText({ rule, severity, message, fix, place }: Finding, paint: Paint): string {
  const where = place ? printable(`${place.file}:${place.line}:${place.column}: `) : "";
  const label = paint(severity === "error" ? "red" : "yellow", severity);
  return [
    `${where}${label}: ${printable(maskSecrets(message))} [${rule}]`,
    ...(place?.text ? excerpt(place) : []),
    `  ${printable(maskSecrets(fix))}`,
  ].join("\n");
}
