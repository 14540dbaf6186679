import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { matchesPattern } from "../../src/topology/pattern/match.js";
import { validatePattern } from "../../src/topology/pattern/pattern.js";

const file = process.env.FANOUT_TEST_PATTERN_CASES;

test.skipIf(!file)("every case in FANOUT_TEST_PATTERN_CASES agrees", () => {
  const lines = readFileSync(file ?? "", "utf8").split("\n");
  const cases = lines.filter((line) => line.trim() !== "").map((line) => JSON.parse(line));
  expect(cases.length).toBeGreaterThan(0);

  for (const { id, pattern, event, expected } of cases) {
    const [problem] = validatePattern(pattern);
    const verdict = matchesPattern(pattern, event) ? "match" : "no-match";
    expect.soft(problem ? "invalid" : verdict, `${id}: ${problem}`).toBe(expected);
  }
});
