/** All the routing tests in one environment, and what they come to together. */

import type { Silenced } from "../analysis/lint/lint.js";
import type { Network } from "../analysis/network.js";
import type { RoutingTest } from "../project/routing-tests.js";
import { type Ground, runTest, type TestRun } from "./routing-tests.js";
import { type Starvation, starvation } from "./starved.js";
import { type Names, namesIn } from "./test-names.js";

export interface Tested extends Starvation {
  names: Names;
  /** The topics that another project was seen to subscribe to. */
  heard: Set<string>;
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
  const heard = new Set<string>();
  for (const { arn, name } of starved ? ground.network.topics : []) {
    const { paths } = await ground.survey.from(arn);
    if (paths.some(({ other }) => other)) heard.add(name);
  }
  return {
    names,
    heard,
    findings: all.flatMap(({ findings }) => findings),
    unverified: all.flatMap(({ unverified }) => unverified),
    unsent: starved?.unsent ?? [],
  };
}
