import { distance } from "fastest-levenshtein";

/** Keys and choices match whatever their letter case, `_` or `-`. */
export function looseKey(key: string): string {
  return key.toLowerCase().replace(/[-_\s]/g, "");
}

/** The candidate that `word` is most likely a slip for, if any is near enough. */
export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  const typed = looseKey(word);
  let best: string | undefined;
  let least = Math.min(3, Math.max(1, Math.floor(typed.length / 3))) + 1;
  for (const candidate of candidates) {
    const known = looseKey(candidate);
    if (Math.abs(known.length - typed.length) >= least) continue;
    const edits = distance(typed, known);
    // Two letters swapped are one slip, though two edits.
    const slips = edits === 2 && [...typed].sort().join() === [...known].sort().join() ? 1 : edits;
    if (slips < least) [best, least] = [candidate, slips];
  }
  return best;
}

export function didYouMean(word: string, candidates: Iterable<string>): string {
  const guess = nearest(word, candidates);
  return guess === undefined ? "" : ` Did you mean "${guess}"?`;
}

const LONGEST_LIST = 8;
const FEW = 4;

/** The advice for an unknown word: all the candidates if they are few, and otherwise those most like it. */
export function useOneOf(word: string, candidates: readonly string[]): string {
  if (candidates.length <= LONGEST_LIST) return `Use ${either(candidates)}.`;
  const typed = looseKey(word).slice(0, 100);
  const unlikeness = (known: string): number => distance(typed, looseKey(known)) / Math.max(typed.length, known.length);
  const few = candidates.toSorted((a, b) => unlikeness(a) - unlikeness(b)).slice(0, FEW);
  return `The nearest are ${few.join(", ")}. The manual lists all ${candidates.length}.`;
}

/** `a, b or c`. */
export function either(words: readonly string[]): string {
  return words.length < 2 ? words.join("") : `${words.slice(0, -1).join(", ")} or ${words.at(-1)}`;
}
