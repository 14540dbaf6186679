import { rangeContains } from "./cidr.js";
import { accepts, type Condition, type ConditionOf } from "./condition.js";
import { matchesParts } from "./wildcard.js";

// Both questions here are answered "yes" only when it is certain.

/** Whether whatever meets `narrow` also meets `wide`. */
export function implies(narrow: Condition, wide: Condition): boolean {
  if (narrow.kind === "absent" || wide.kind === "absent") return narrow.kind === wide.kind;
  if (narrow.kind === "equals") return accepts(wide, narrow.value);
  switch (wide.kind) {
    case "equals":
      return narrow.kind === "numeric" && narrow.lowStep === narrow.highStep && accepts(narrow, wide.value);
    case "equals-ignore-case":
      return narrow.kind === wide.kind && accepts(wide, narrow.text);
    case "pattern":
      return narrow.kind === wide.kind && patternImplies(narrow.parts, wide.parts);
    case "numeric":
      return narrow.kind === wide.kind && wide.lowStep <= narrow.lowStep && narrow.highStep <= wide.highStep;
    case "cidr":
      return narrow.kind === wide.kind && rangeContains(wide.range, narrow.range);
    case "exists":
      return !accepts(narrow, null) && !accepts(narrow, "");
    case "anything-but":
      return avoidsAll(narrow, wide);
  }
}

/** An anything-but list may be huge, and a policy's branches would each ask about it again. */
export function remembered<A extends Condition, B extends Condition, Answer>(
  ask: (a: A, b: B) => Answer,
): (a: A, b: B) => Answer {
  const answers = new WeakMap<A, WeakMap<B, Answer>>();
  return (a, b) => {
    const known = answers.get(a) ?? new WeakMap<B, Answer>();
    if (!known.has(b)) answers.set(a, known.set(b, ask(a, b)));
    return known.get(b) as Answer;
  };
}

const avoidsAll = remembered((condition: Condition, exception: ConditionOf<"anything-but">): boolean =>
  exception.excluded.every((excluded) => areDisjoint(condition, excluded)),
);

/** Whether no single value meets both. */
export function areDisjoint(a: Condition, b: Condition): boolean {
  if (a.kind === "absent" || b.kind === "absent") return a.kind !== b.kind;
  if (a.kind === "equals") return !accepts(b, a.value);
  if (b.kind === "equals") return !accepts(a, b.value);
  if (a.kind === "anything-but") return excludes(a, b);
  if (b.kind === "anything-but") return excludes(b, a);
  if (a.kind === "exists" || b.kind === "exists") return false;
  if (a.kind === "numeric" && b.kind === "numeric") return a.highStep < b.lowStep || b.highStep < a.lowStep;
  if (a.kind === "numeric" || b.kind === "numeric") return true;
  if (a.kind === "pattern" && b.kind === "pattern") return endsDiffer(a.parts, b.parts);
  // Two address ranges, or two words in any case, either nest or share nothing.
  return a.kind === b.kind && !implies(a, b) && !implies(b, a);
}

const excludes = remembered(
  (exception: ConditionOf<"anything-but">, other: Condition): boolean =>
    other.kind !== "anything-but" && exception.excluded.some((excluded) => implies(other, excluded)),
);

/** The narrow pattern's stars become a character that only a star of the wide one can match. */
function patternImplies(narrow: string[], wide: string[]): boolean {
  const star = "\0";
  if (wide.some((part) => part.includes(star))) return JSON.stringify(narrow) === JSON.stringify(wide);
  return matchesParts(wide, narrow.join(star));
}

function endsDiffer(a: string[], b: string[]): boolean {
  const [headA = "", headB = "", tailA = "", tailB = ""] = [a[0], b[0], a.at(-1), b.at(-1)];
  return !(headA.startsWith(headB) || headB.startsWith(headA)) || !(tailA.endsWith(tailB) || tailB.endsWith(tailA));
}
