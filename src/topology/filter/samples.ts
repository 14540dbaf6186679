import { formatAddress } from "./cidr.js";
import { type Condition, type Scalar, STEPS_PER_UNIT } from "./condition.js";

const MAX_SAMPLES = 2000;
const FILLERS = ["example", "", "1", "~"];
const LAST_RESORTS: Scalar[] = ["other", "example", "x", 1, 0, -1, true, false, "", null];

/** Values on both sides of every edge that the conditions draw. The natural ones come first. */
export function sampleValues(conditions: Condition[]): Scalar[] {
  const all = conditions.flatMap((each) => (each.kind === "anything-but" ? [each, ...each.excluded] : [each]));
  const plain = all.flatMap(plainSamples).slice(0, MAX_SAMPLES);
  const edges = all.flatMap(edgeSamples).slice(0, MAX_SAMPLES);
  return [...new Set([...plain, ...LAST_RESORTS, ...betweenNumbers(all), ...edges, ...acrossPatterns(all)])];
}

function plainSamples(condition: Condition): Scalar[] {
  switch (condition.kind) {
    case "equals":
      return [condition.value];
    case "equals-ignore-case":
      return [condition.text, condition.text.toLowerCase(), condition.text.toUpperCase()];
    case "pattern":
      return FILLERS.map((filler) => condition.parts.join(filler));
    case "numeric":
      return condition.bounds.flatMap(({ value }) => [value, Math.floor(value) + 1, Math.ceil(value) - 1]);
    case "cidr": {
      const { bits, first, last } = condition.range;
      return [first + 1n, first, last, last + 1n, first - 1n].map((address) => formatAddress(bits, address));
    }
    case "exists":
      return ["example"];
    case "absent":
      return [];
    case "anything-but":
      return [[...condition.values].some((value) => typeof value === "number") ? 1 : "other"];
  }
}

function edgeSamples(condition: Condition): Scalar[] {
  if (condition.kind === "equals-ignore-case") {
    return [condition.text.toLowerCase().replace(/\p{Ll}/u, (letter) => letter.toUpperCase())];
  }
  return numbersIn(condition).flatMap((value) =>
    [1, -1].map((steps) => (Math.round(value * STEPS_PER_UNIT) + steps) / STEPS_PER_UNIT),
  );
}

function numbersIn(condition: Condition): number[] {
  if (condition.kind === "numeric") return condition.bounds.map((bound) => bound.value);
  return condition.kind === "equals" && typeof condition.value === "number" ? [condition.value] : [];
}

/** The next whole number after each one named, and a number in each gap between them. */
function betweenNumbers(conditions: Condition[]): number[] {
  const numbers = [...new Set(conditions.flatMap(numbersIn))].slice(0, MAX_SAMPLES).sort((a, b) => a - b);
  const middles = numbers.map((value, index) => Number(((value + (numbers[index + 1] ?? value)) / 2).toFixed(5)));
  return [...numbers.map((value) => Math.floor(value) + 1), ...middles];
}

/** Text for a key that must fit two patterns at once, such as a prefix and a suffix. */
function acrossPatterns(conditions: Condition[]): string[] {
  const patterns = conditions.flatMap((each) => (each.kind === "pattern" ? [each.parts] : [])).slice(0, 10);
  return patterns.flatMap((outer) => patterns.map((inner) => outer.join(inner.join("-"))));
}
