/** How two patterns bear on each other. Each answer is given only when it is certain. */

import { type JsonObject, stableJson } from "../../base/json.js";
import { implies } from "../filter/compare.js";
import type { Bound } from "../filter/condition.js";
import { sampleValues } from "../filter/samples.js";
import { nest } from "../filter/write.js";
import { allowsAbsence, matchesAny } from "./match.js";
import { type Matcher, passes } from "./operators.js";
import type { Branch, Clause } from "./pattern.js";

/** The search for an example gives up after this many events. */
const MAX_TRIES = 500;

function isInside(narrow: Bound[], wide: Bound): boolean {
  const isOnItsSide = ({ operator }: Bound): boolean => operator === "=" || operator[0] === wide.operator[0];
  const matcher: Matcher = { kind: "numeric", bounds: [wide], lowStep: 0, highStep: 0, source: null };
  return narrow
    .filter(isOnItsSide)
    .some(({ operator, value }) => passes(matcher, value) || (operator === wide.operator && value === wide.value));
}

function entails(narrow: Matcher, wide: Matcher): boolean {
  if (stableJson(narrow.source) === stableJson(wide.source)) return true;
  if (narrow.kind === "absent" || wide.kind === "absent") return false;
  if (narrow.kind === "equals") return passes(wide, narrow.value);
  if (wide.kind === "exists") return true;
  if (narrow.kind === "numeric" && wide.kind === "numeric") {
    return wide.bounds.every((bound) => isInside(narrow.bounds, bound));
  }
  if (narrow.kind === "anything-but" && wide.kind === "anything-but") {
    return wide.excluded.every((excluded) => narrow.excluded.some((other) => entails(excluded, other)));
  }
  // For the rest, a filter's reasoning holds wherever both are about text in one case.
  const isText = ({ kind, anyCase }: Matcher): boolean => kind !== "numeric" && !anyCase;
  return isText(narrow) && isText(wide) && implies(narrow, wide);
}

function branchCovers(wide: Branch, narrow: Branch): boolean {
  return wide.every(({ key, matchers }) => {
    const own = narrow.find((clause) => clause.key === key);
    return own?.matchers.every((each) => matchers.some((other) => entails(each, other)));
  });
}

/** Whether `wider` matches every event that `narrower` does. */
export function covers(wider: Branch[], narrower: Branch[]): boolean {
  return narrower.every((narrow) => wider.some((wide) => branchCovers(wide, narrow)));
}

/** The branch's plainest event, and then those that differ from it in one key. */
function* candidates(branch: Branch, rivals: Clause[]): Generator<JsonObject> {
  const leavesFor = (clause: Clause, isOwn: boolean): { path: string[]; value: JsonObject[string] }[] => {
    const related = [clause, ...rivals.filter(({ key }) => key === clause.key)];
    return sampleValues(related.flatMap(({ matchers }) => matchers))
      .filter((value) => !isOwn || clause.matchers.some((matcher) => passes(matcher, value)))
      .map((value) => ({ path: clause.path, value }));
  };
  const plainest = branch.map((clause) => (allowsAbsence(clause) ? [] : leavesFor(clause, true).slice(0, 1)));
  yield nest(plainest.flat());
  for (const [index, clause] of branch.entries()) {
    for (const leaf of leavesFor(clause, true)) yield nest(plainest.with(index, [leaf]).flat());
  }
  // A missing key defeats every other rival already.
  for (const rival of rivals.filter((each) => allowsAbsence(each) && !branch.some(({ key }) => key === each.key))) {
    for (const leaf of leavesFor(rival, false)) yield nest([...plainest.flat(), leaf]);
  }
}

/** The part of an event that `admitted` looks at, such that it matches and `refusedBy` does not. */
export function exampleEvent(admitted: Branch[], refusedBy: Branch[]): JsonObject | undefined {
  const rivals = [...new Set(refusedBy.flat())];
  let tries = 0;
  for (const branch of admitted.filter((each) => !covers(refusedBy, [each]))) {
    for (const event of candidates(branch, rivals)) {
      if (matchesAny([branch], event) && !matchesAny(refusedBy, event)) return event;
      if (++tries > MAX_TRIES) return undefined;
    }
  }
  return undefined;
}
