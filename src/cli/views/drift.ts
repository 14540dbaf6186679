import type { DriftResult } from "../../api/drift.js";
import { count } from "../../base/units.js";
import { type Paint, printable } from "../terminal.js";
import { changeLines, paragraphs, targetText } from "./changes.js";

export function brokenLines({ broken }: DriftResult, paint: Paint): string[] {
  if (broken.length === 0) return [];
  return [paint("red", "Broken deliveries:"), ...broken.map(({ id, message }) => printable(`  ${id}: ${message}`))];
}

export function differencesText(result: DriftResult, paint: Paint): string {
  const changes =
    result.changes.length > 0
      ? ["From what AWS holds to what is recorded:", ...changeLines(result.changes, paint)]
      : [];
  return paragraphs(paint("bold", targetText(result)), changes, brokenLines(result, paint));
}

export function driftText(result: DriftResult, paint: Paint): string {
  const { changes, broken } = result;
  const totals = `${count(changes.length, "difference")}, ${count(broken.length, "broken delivery", "broken deliveries")}.`;
  const advice = changes.length > 0 ? " `fanout repair` puts AWS back." : "";
  return paragraphs(
    differencesText(result, paint),
    changes.length + broken.length === 0 ? "No drift." : totals + advice,
    result.unreadTags
      ? paint("dim", `${count(result.unreadTags, "ownership tag")} went unread; --all-tags checks those too.`)
      : "",
  );
}
