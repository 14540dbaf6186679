import type { Json } from "../../base/json.js";

const LONGEST = 80;

/** A user's value as JSON, short enough for one line and free of control characters. */
export function quote(value: Json): string {
  const text = JSON.stringify(value);
  const short = text.length > LONGEST ? `${text.slice(0, LONGEST - 1)}…` : text;
  return short.replace(/[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu, (character) =>
    character
      .split("")
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
      .join(""),
  );
}

/** The first few items, and how many were left out. */
export function listSome<Item>(items: Item[], show: (item: Item) => string, separator: string, limit = 6): string {
  const shown = items.slice(0, items.length > limit ? limit - 1 : limit).map(show);
  if (shown.length < items.length) shown.push(`… ${items.length - shown.length} more`);
  return shown.join(separator);
}
