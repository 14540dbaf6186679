/** All the routing tests in one environment, and what they come to together. */

import type { Silenced } from "../analysis/lint/lint.js";
import type { Network } from "../analysis/network.js";
import type { RoutingTest } from "../project/routing-tests.js";
import { type Ground, runTest, type TestRun } from "./routing-tests.js";
import { type Starvation, starvation } from "./starved.js";
import { type Names, namesIn } from "./test-names.js";

export interface Tested extends Starvation {
  names: Names;
}

export async function runTests(
  tests: readonly RoutingTest[],
  ground: Ground,
  others: readonly Network[],
  silenced: Silenced,
): Promise<Tested> {
  const names = namesIn(ground.network, others);
  const runs: TestRun[] = [];
  for (const test of tests) runs.push(await runTest(test, ground, names));
  const starved = ground.others === "nobody" ? undefined : await starvation(runs, ground, silenced);
  const all = starved ? [...runs, starved] : runs;
  return {
    names,
    findings: all.flatMap(({ findings }) => findings),
    unverified: all.flatMap(({ unverified }) => unverified),
    unsent: starved?.unsent ?? [],
  };
}
