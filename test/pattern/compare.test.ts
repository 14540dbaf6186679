import { expect, test } from "vitest";
import { covers, exampleEvent } from "../../src/topology/pattern/compare.js";
import { matchesPattern } from "../../src/topology/pattern/match.js";
import { readPattern } from "../../src/topology/pattern/pattern.js";

const ITEMS = [
  ...["ab", "AB", "", 5, null, { exists: true }, { exists: false }, { cidr: "10.0.0.0/8" }, { cidr: "10.1.0.0/16" }],
  ...[{ prefix: "a" }, { prefix: "ab" }, { prefix: { "equals-ignore-case": "A" } }, { "equals-ignore-case": "ab" }],
  ...[
    [">", 0],
    [">=", 0],
    ["=", 5],
    [">", 1, "<", 9],
  ].map((numeric) => ({ numeric })),
  ...["ab", ["ab", "c"], 5, { prefix: "a" }].map((excluded) => ({ "anything-but": excluded })),
];
const VALUES = ["ab", "AB", "Ab", "a", "abc", "c", "", 0, 0.5, 5, 9, null, true, "10.1.0.1", "10.2.0.1", undefined];
const patternOf = (item) => ({ detail: { key: [item] } });
const branchesOf = (item) => readPattern(patternOf(item)).branches;

test("a pattern covers another only if no value tells them apart, and an example always does", () => {
  const undecided = [];
  for (const wide of ITEMS) {
    for (const narrow of ITEMS) {
      const isLost = (event) => matchesPattern(patternOf(narrow), event) && !matchesPattern(patternOf(wide), event);
      const hasLoss = VALUES.some((key) => isLost({ detail: { key } }));
      const example = exampleEvent(branchesOf(narrow), branchesOf(wide));
      const pair = JSON.stringify([wide, narrow]);
      if (covers(branchesOf(wide), branchesOf(narrow))) expect(hasLoss, pair).toBe(false);
      else if (example) expect(isLost(example), pair).toBe(true);
      else undecided.push(pair);
    }
  }
  expect(undecided.length).toBeLessThan(ITEMS.length ** 2 / 20);
});
