import fc from "fast-check";
import { expect, test } from "vitest";
import { strictApp } from "../support/app.js";
import { randomHistory } from "../support/random-history.js";

const RUNS = Number(process.env.FANOUT_TEST_RUNS ?? (process.env.FANOUT_TEST_FULL ? 60 : 10));
const SEED = Number(process.env.FANOUT_TEST_SEED ?? 20260105);
const CONFIG = { environments: { dev: { allow: ["message-loss"] } } };

test("one run equals many, and rolling back to any version leaves AWS as it was then", {
  timeout: 900_000,
}, async () => {
  const property = fc.asyncProperty(fc.gen(), fc.constantFrom(0, 2000, 10_000), async (draw, lagMs) => {
    const history = randomHistory((max) => draw(fc.nat, max));
    const stepwise = await strictApp(history, { lagMs, config: CONFIG });
    const states = [stepwise.aws.snapshot()];
    for (let version = 1; version <= history.length; version++) {
      await stepwise.migrate({ to: `${version}` });
      states.push(stepwise.aws.snapshot());
    }
    expect(await stepwise.drift()).toMatchObject({ changes: [], broken: [] });

    const app = await strictApp(history, { lagMs, config: CONFIG });
    await app.migrate();
    expect(app.aws.snapshot()).toEqual(states.at(-1));

    for (let at = history.length, hop = 0; hop < 4; hop++) {
      const to = hop === 3 ? 0 : draw(fc.nat, history.length);
      await (to < at ? app.rollback({ to: `${to}` }) : app.migrate({ to: `${to}` }));
      expect(app.aws.snapshot(), `from ${at} to ${to}`).toEqual(states[to]);
      at = to;
    }
    expect([...stepwise.aws.violations, ...app.aws.violations]).toEqual([]);
  });
  await fc.assert(property, { numRuns: RUNS, seed: SEED, endOnFailure: true });
});
