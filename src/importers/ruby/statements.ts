/** Tokens as statements, and the blocks within them. */

import type { SourceText } from "../../files/spot.js";
import { CLOSERS, syntaxError, type Token } from "./tokens.js";

/** A token, or everything from an opening bracket or keyword to what closes it. */
export type Item = Token & { inside?: Item[] };

const ALWAYS_OPENS = ["class", "module", "def", "begin", "case", "do", "for"];
const OPENS_OR_MODIFIES = ["if", "unless", "while", "until"];

export function is(item: Item | undefined, ...texts: string[]): boolean {
  return (item?.type === "mark" || item?.type === "word") && texts.includes(item.text);
}

/** Whether something must follow, on this line or the next. */
function awaitsMore(item: Item | undefined): boolean {
  return !!item && !item.inside && (item.type === "label" || item.type === "mark" || is(item, "and", "or", "not"));
}

function closerOf(token: Token, before: Item[], opener: Item | undefined): string | undefined {
  const last = before.at(-1);
  if (token.type === "mark") return CLOSERS[token.text];
  if (is(last, ".", "&.")) return undefined;
  if (is(token, ...OPENS_OR_MODIFIES)) return !last || last.type === "newline" || awaitsMore(last) ? "end" : undefined;
  const ofLoop =
    is(token, "do") && is(opener, "while", "until", "for") && !before.some(({ type }) => type === "newline");
  return is(token, ...ALWAYS_OPENS) && !ofLoop ? "end" : undefined;
}

export function nest(tokens: readonly Token[], source: SourceText): Item[] {
  const top: Item[] = [];
  const open: { item: Item & { inside: Item[] }; closer: string }[] = [];
  for (const token of tokens) {
    const current = open.at(-1);
    const items = current?.item.inside ?? top;
    if (is(token, ")", "]", "}", "end") && !is(items.at(-1), ".", "&.")) {
      if (current?.closer !== token.text) throw syntaxError(source, token.offset, `This ${token.text} closes nothing.`);
      open.pop();
      continue;
    }
    const closer = closerOf(token, items, current?.item);
    const item = { ...token, inside: [] };
    items.push(closer ? item : token);
    if (closer) open.push({ item, closer });
  }
  const unclosed = open.at(-1)?.item;
  if (unclosed) throw syntaxError(source, unclosed.offset, `This ${unclosed.text} is never closed.`);
  return top;
}

/** Splits at the line ends that do end a statement, and drops the others. */
export function statementsIn(items: readonly Item[]): Item[][] {
  const statements: Item[][] = [];
  let ended = true;
  for (const item of items) {
    const current = statements.at(-1);
    const last = current?.at(-1);
    // `|` closes a block's parameters.
    if (item.type === "newline") ended = !awaitsMore(last) || is(last, "|");
    else {
      if (current && (!ended || is(item, ".", "&."))) current.push(item);
      else statements.push([item]);
      ended = false;
    }
  }
  return statements;
}

/** Every item, at any depth. */
export function flat(items: readonly Item[]): Item[] {
  return items.flatMap((item) => [item, ...flat(item.inside ?? [])]);
}
