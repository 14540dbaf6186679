import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { explainFilter, matchesFilter } from "../../src/topology/filter/match.js";
import { validateFilter } from "../../src/topology/filter/validate.js";

const file = process.env.FANOUT_TEST_FILTER_CASES;

test.skipIf(!file)("every case in FANOUT_TEST_FILTER_CASES agrees", () => {
  const lines = readFileSync(file ?? "", "utf8").split("\n");
  const cases = lines.filter((line) => line.trim() !== "").map((line) => JSON.parse(line));
  expect(cases.length).toBeGreaterThan(0);

  for (const { id, kind, policy, attributes, body, ...rest } of cases) {
    const scope = rest.scope === "body" ? "MessageBody" : "MessageAttributes";
    if (kind === "validate") {
      const problems = validateFilter(policy, scope);
      expect.soft(problems.length === 0, `${id}: ${problems[0] ?? rest.why}`).toBe(rest.valid);
    } else {
      const { reason } = explainFilter({ policy, scope }, { attributes, body });
      expect.soft(matchesFilter(policy, { scope, attributes, body }), `${id}: ${reason}`).toBe(rest.matches);
    }
  }
});
