/** What a piece of Ruby stands for. */

import type { Place } from "../../base/finding.js";

/** What only running it could tell. It matters only where its value does. */
export class Beyond {
  constructor(
    readonly reason = "This is beyond the plain Ruby that import reads without running it",
    readonly fix = "Write what it does into the migration by hand.",
  ) {}
}

export class Call {
  constructor(
    readonly name: string,
    readonly args: Value[],
    readonly options: ReadonlyMap<string, Value>,
  ) {}
}

/** A string is a pattern: it may hold the migration's variables. A symbol is read as a string. */
export type Value = string | number | boolean | null | Value[] | ReadonlyMap<string, Value> | Call | Beyond;

/** For a statement that an early `return` may skip. */
export function behindExit({ line }: Place): Beyond {
  const fix = "Write it into the migration by hand, with `only` or `except` if it is for some environments.";
  return new Beyond(`Line ${line} may return before this runs`, fix);
}

/** The pieces of a string as one, unless one of them is unknown. */
export function joined(pieces: readonly Value[]): string | Beyond {
  const unknown = pieces.find((piece) => typeof piece === "object" && piece !== null);
  if (!unknown) return pieces.map((piece) => String(piece ?? "")).join("");
  return unknown instanceof Beyond ? unknown : new Beyond();
}

/** Throws a `Beyond` unless the value is text. */
export function textOf(value: Value | undefined, what: string): string {
  if (value === undefined || value === null) throw new Beyond(`${what} is missing`);
  const text = joined([value]);
  if (text instanceof Beyond) throw text;
  return text;
}

/** A number, or the variable that holds one. */
export function amountOf(value: Value | undefined, what: string): number | string {
  const text = textOf(value, what);
  return /^\d+$/.test(text) ? Number(text) : text;
}
