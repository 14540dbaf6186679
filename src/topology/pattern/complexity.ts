import type { Matcher } from "./operators.js";

/**
 * AWS measures wildcards by how many of their beginnings one value can match at once, and does not publish its limit.
 * It is known to take a pattern that measures 9, and to refuse one that measures 11.
 * https://github.com/aws/event-ruler#performance
 */
const MAX_COMPLEXITY = 10;
/** The search for the worst value gives up after this many, and leaves the verdict to AWS. */
const MAX_STATES = 2000;

const STAR = Symbol("star");
const END = Symbol("end");
type Token = string | typeof STAR | typeof END;

/** Whether the wildcards of one key's list are more than EventBridge takes. */
export function isTooComplex(matchers: Matcher[]): boolean {
  const wildcards = matchers
    .flatMap((each) => (each.kind === "anything-but" ? each.excluded : [each]))
    .flatMap((each) => (each.kind === "pattern" && each.operator === "wildcard" ? [each.parts] : []));

  // The wildcards lie end to end, and a place is the index of the last token that a value has matched.
  const tokens: Token[] = [END];
  const starts: number[] = [];
  const pastFirstStar = new Set<number>();
  for (const [head = "", ...rest] of wildcards) {
    starts.push(tokens.length - 1);
    tokens.push(...head);
    for (const token of rest.flatMap((part): Token[] => [STAR, ...part])) pastFirstStar.add(tokens.push(token) - 1);
    tokens.push(END);
  }

  const withStars = (places: number[]): number[] => [
    ...new Set(places.flatMap((place) => (tokens[place + 1] === STAR ? [place, place + 1] : [place]))),
  ];
  const after = (places: number[], character: Token | undefined): number[] => {
    const staying = places.filter((place) => tokens[place] === STAR);
    const advancing = places.filter((place) => tokens[place + 1] === character).map((place) => place + 1);
    return withStars([...staying, ...advancing]).sort((a, b) => a - b);
  };

  const states = new Map([["", withStars(starts)]]);
  for (const places of states.values()) {
    if (places.filter((place) => pastFirstStar.has(place)).length > MAX_COMPLEXITY) return true;
    if (states.size > MAX_STATES) return false;
    for (const character of new Set(places.map((place) => tokens[place + 1]))) {
      if (typeof character !== "string") continue;
      const next = after(places, character);
      states.set(next.join(), next);
    }
  }
  return false;
}
