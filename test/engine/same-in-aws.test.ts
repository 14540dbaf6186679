// Two spellings that AWS shows, or takes, as one thing: SNS masks a URL's password, and IAM ignores a role's case.
import { describe, expect, test } from "vitest";
import { strictApp } from "../support/app.js";
import { type App, stateOf } from "../support/kill.js";
import { killMatrix } from "../support/kill-matrix.js";

const url = (password: string) => `https://shop:${password}@example.com/hook`;
const hook = (password: string) => ({ topic: "orders", protocol: "https", endpoint: url(password) });
const CHANGE = [{ unsubscribe: hook("first") }, { subscribe: hook("second") }];

/** The passwords of the subscriptions that deliver. */
function delivering(app: App) {
  const confirmed = Object.entries(app.aws.snapshot().subscriptions).filter(([, { pending }]) => !pending);
  return confirmed.map(([name]) => /shop:(.*)@/.exec(name)[1]);
}

/** Plays an endpoint that confirms at once, until the result is called. */
function confirming(app: App) {
  return app.aws.intercept(({ action, input }) => {
    const subscription = app.aws.snapshot().subscriptions[`orders -> https:${input.Endpoint}`];
    if (action === "Subscribe" && subscription?.pending) app.aws.confirmSubscription(input.TopicArn, input.Endpoint);
  }, "after");
}

async function subscribed(later: object[][], password = "first", config = {}) {
  const app = await strictApp([[{ createTopic: "orders" }, { subscribe: hook(password) }], ...later], { config });
  const stopConfirming = confirming(app);
  await app.migrate({ to: "1" });
  await app.later();
  const gaps: string[] = [];
  app.aws.intercept(({ action }) => void (delivering(app).length === 0 && gaps.push(action)), "after");
  return { app, gaps, stopConfirming };
}

describe("a changed password", () => {
  test("reaches SNS, and is taken back by a rollback, with no gap in deliveries", async () => {
    const { app, gaps } = await subscribed([CHANGE]);

    await app.migrate();
    expect(delivering(app)).toEqual(["second"]);
    await app.later();
    expect(await app.drift()).toMatchObject({ changes: [], broken: [] });

    await app.rollback();
    expect(delivering(app)).toEqual(["first"]);
    expect(gaps).toEqual([]);
  });

  test.each([false, true])("reaches SNS from a variable, where --adopt is %s", async (adopt) => {
    const { app, gaps } = await subscribed([], "${password}", { vars: { password: "first" } });
    app.write("fanout.yml", { app: "shop", naming: "{name}", vars: { password: "second" } });

    await app.migrate({ adopt });

    expect(delivering(app)).toEqual(["second"]);
    expect(gaps).toEqual([]);
  });

  test("leaves the old one delivering until the endpoint has confirmed the new", async () => {
    const { app, gaps, stopConfirming } = await subscribed([CHANGE]);
    stopConfirming();

    for (let run = 0; run < 2; run++) await expect(app.migrate()).rejects.toThrow("still owed");
    expect(delivering(app)).toEqual(["first"]);

    app.aws.confirmSubscription(app.topicArn("orders"), url("second"));
    await app.later();
    await app.migrate();
    expect(delivering(app)).toEqual(["second"]);
    expect(gaps).toEqual([]);
  });

  test("is undone with a run that fails", async () => {
    const { app, gaps } = await subscribed([CHANGE]);
    const earlier = await stateOf(app);
    const stop = new AbortController();
    app.aws.intercept(({ action }) => void (action === "Subscribe" && stop.abort(new Error("stopped"))), "after");

    await expect(app.migrate({ signal: stop.signal })).rejects.toThrow("was undone");

    expect(await stateOf(app)).toEqual(earlier);
    expect(gaps).toEqual([]);
  });
});

killMatrix("changes a password", {
  prepare: async () => (await subscribed([CHANGE])).app,
  run: (app, options) => app.migrate(options),
  always: (app) => expect(delivering(app), "deliveries").not.toEqual([]),
});

describe("a role that is respelled in another case", () => {
  async function granted(consume: string[]) {
    const app = await strictApp([
      [{ createQueue: "billing" }, { createQueue: "ledger" }, { grant: { role: "worker", consume: ["billing"] } }],
      [{ revoke: "worker" }, { grant: { role: "Worker", consume } }],
    ]);
    await app.aws.iam.createRole({ RoleName: "worker", AssumeRolePolicyDocument: "{}" });
    await app.migrate({ to: "1" });
    await app.later();
    return app;
  }
  const policies = (app: App) => Object.values(app.aws.snapshot().rolePolicies);

  test("keeps its policy, on the way up and on the way down", async () => {
    const app = await granted(["billing"]);
    const earlier = policies(app);
    expect(earlier).toHaveLength(1);

    for (const run of [app.migrate, app.rollback]) {
      await run();
      await app.later();
      expect(policies(app)).toEqual(earlier);
      expect(await app.drift()).toMatchObject({ changes: [], broken: [] });
    }
    expect(app.writes()).not.toContain("DeleteRolePolicy");
  });

  test("gets what the new spelling grants, and a rollback gives it the old policy", async () => {
    const app = await granted(["ledger"]);
    const earlier = policies(app);

    await app.migrate();
    expect(JSON.stringify(policies(app))).toBe(JSON.stringify(earlier).replaceAll(":billing", ":ledger"));

    await app.rollback();
    expect(policies(app)).toEqual(earlier);
  });

  test("keeps its policy when the run fails and is undone", async () => {
    const app = await granted(["ledger"]);
    const earlier = policies(app);
    const stop = new AbortController();
    app.aws.intercept(({ action }) => void (action === "PutRolePolicy" && stop.abort(new Error("stopped"))), "after");

    await expect(app.migrate({ signal: stop.signal })).rejects.toThrow("was undone");

    expect(policies(app)).toEqual(earlier);
  });
});
