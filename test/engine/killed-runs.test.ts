// A plain `rollback` after a kill undoes that run, and none of the work that was finished before it.
import { describe, expect, test } from "vitest";
import { history } from "../../src/api/history.js";
import { unlock } from "../../src/api/unlock.js";
import { strictApp } from "../support/app.js";
import { type App, after, before, type Chooser, firstReadUnderLock, kill, stateOf } from "../support/kill.js";

const ROUTE = { topic: "orders", queue: "billing" };
const WIRED = [{ createTopic: "orders" }, { createQueue: "billing" }, { subscribe: ROUTE }];

async function runsOf(app: App) {
  const { runs } = await history(app.options);
  return runs.filter(({ command }) => command !== "unlock").map(({ command, outcome }) => `${command} ${outcome}`);
}

async function applied(migrations: object[], to: string, config = {}) {
  const app = await strictApp(migrations, { config });
  await app.migrate({ to });
  await app.later();
  return { app, earlier: await stateOf(app) };
}

describe("before its first write", () => {
  test("a killed migrate is in the log, and rolling it back changes nothing", async () => {
    const { app, earlier } = await applied([WIRED, [{ createQueue: "emails" }]], "1");
    await kill(app, app.migrate, firstReadUnderLock);
    expect(await runsOf(app)).toEqual(["migrate succeeded", "migrate unfinished"]);

    await app.rollback();

    expect(await stateOf(app)).toEqual(earlier);
    expect(await app.status()).toMatchObject({ unfinished: null });
  });

  test("so is a run that only deletes, and loses its lock", async () => {
    const { app, earlier } = await applied([[...WIRED, { createQueue: "spare" }], [{ deleteQueue: "spare" }]], "1");
    const remove = app.aws.intercept(async ({ service }) => {
      if (service !== "sqs") return;
      remove();
      await unlock(app.options);
    });
    await expect(app.migrate()).rejects.toMatchObject({ code: "lock-lost" });

    await app.rollback();

    expect(await stateOf(app)).toEqual(earlier);
    expect(await runsOf(app)).toContain("migrate unfinished");
  });

  test("a killed rollback is in the log, and the next one goes just as far", async () => {
    const { app, earlier } = await applied([WIRED, [{ createTopic: "second" }], [{ createTopic: "third" }]], "1");
    await app.migrate();
    await kill(app, (options) => app.rollback({ to: "1", ...options }), firstReadUnderLock);
    expect((await runsOf(app)).at(-1)).toBe("rollback unfinished");

    await app.rollback();

    expect(await stateOf(app)).toEqual(earlier);
  });

  test("a run that was refused is not unfinished", async () => {
    const { app } = await applied([WIRED, [{ createTopic: "second" }], [{ createQueue: "theirs" }]], "2");
    await app.aws.sqs.createQueue({ QueueName: "theirs" });
    await expect(app.migrate()).rejects.toMatchObject({ code: "already-exists" });

    await app.rollback();

    expect(await app.states()).toEqual(["applied", "pending", "pending"]);
  });
});

describe("after its commit", () => {
  const edits = {
    "an edited file": (app: App) => app.write("migrations/1_step.yml", { up: WIRED }),
    "a missing file": (app: App) => app.remove("migrations/2_step.yml"),
  };

  test.each(Object.keys(edits))("a run that followed %s gives the document back, and keeps all", async (edit) => {
    const migrations = [[...WIRED, { createQueue: "spare" }], [{ createQueue: "emails" }], [{ createTopic: "last" }]];
    const { app, earlier } = await applied(migrations, "3");
    edits[edit](app);
    await kill(app, (options) => app.migrate({ allow: ["edited"], ...options }), before("DeleteQueue"));
    const start = app.aws.calls.length;

    await app.rollback();

    expect(await stateOf(app)).toEqual(earlier);
    expect(app.writes(start).filter((action) => /^(Delete|Unsubscribe)/.test(action))).toEqual([]);
  });

  const inOverlap: Chooser = ({ call }, earlier) =>
    call === "wait" && earlier.some((moment) => moment.call.startsWith("Subscribe"));
  const setVariables = (app: App, vars: object) => app.write("fanout.yml", { app: "shop", naming: "{name}", vars });

  test("a subscription that a variable was moving goes back", async () => {
    const migration = [...WIRED.with(2, { createQueue: "ledger" }), { subscribe: { ...ROUTE, queue: "${reader}" } }];
    const { app, earlier } = await applied([migration], "1", { vars: { reader: "billing" } });
    setVariables(app, { reader: "ledger" });
    await kill(app, app.migrate, inOverlap);

    await app.rollback();

    expect(await stateOf(app)).toEqual(earlier);
    await app.publish("orders", "payment");
    expect([await app.take("billing"), await app.take("ledger")]).toEqual([["payment"], []]);
  });

  test("a retention that a variable was to shorten stays, and the earlier value is the one remembered", async () => {
    const migrations = [
      [{ createQueue: { name: "billing", messageRetentionPeriod: "${keep}" } }],
      [{ createTopic: "orders" }],
    ];
    const { app, earlier } = await applied(migrations, "2", { vars: { keep: "14d" } });
    setVariables(app, { keep: "1h" });
    await kill(app, app.migrate, before("SetQueueAttributes"));

    await app.rollback();
    expect(await stateOf(app)).toEqual(earlier);

    await app.rollback();
    expect(await app.states()).toEqual(["applied", "pending"]);
    expect(await app.attributes("billing")).toMatchObject({ MessageRetentionPeriod: "1209600" });
  });
});

describe("a move that is cut short", () => {
  const BODIES = ["1", "2", "3", "4", "5"];

  async function replacing(maxReceiveCount: number) {
    const deadLetter = { maxReceiveCount, queue: "dead" };
    const { app } = await applied(
      [
        [{ createQueue: "dead" }, { createQueue: { name: "old", deadLetter } }],
        [{ createQueue: { name: "new", deadLetter } }, { deleteQueue: { name: "old", moveMessagesTo: "new" } }],
      ],
      "1",
    );
    for (const body of BODIES) await app.send("old", body);
    return app;
  }

  async function expectAllIn(app: App, queue: string) {
    app.aws.clock.advance(20 * 60_000);
    const held = [...new Set(await app.take(queue))].sort();
    expect({ held, dead: await app.take("dead") }).toEqual({ held: BODIES, dead: [] });
  }

  test("by a signal dead-letters nothing", async () => {
    const app = await replacing(1);
    const stop = new AbortController();
    app.aws.intercept(({ action }) => void (action === "ReceiveMessage" && stop.abort(new Error("stopped"))), "after");
    await expect(app.migrate({ signal: stop.signal })).rejects.toThrow("still owed");

    await app.migrate();

    await expectAllIn(app, "new");
  });

  test("by a kill dead-letters nothing", async () => {
    const app = await replacing(1);
    await kill(app, app.migrate, after("ReceiveMessage"));

    await app.migrate();

    await expectAllIn(app, "new");
  });

  test("as often as the queue allows receives dead-letters nothing", async () => {
    const app = await replacing(3);
    const allow = app.deny("SendMessage", "SendMessageBatch");
    for (let run = 0; run < 3; run++) {
      await expect(app.migrate()).rejects.toMatchObject({ code: "access-denied" });
      await app.later();
    }
    allow();

    await app.migrate();

    await expectAllIn(app, "new");
  });

  test("and rolled back leaves the messages for the queue's own consumer", async () => {
    const app = await replacing(1);
    await kill(app, app.migrate, after("ReceiveMessage"));

    await app.rollback();

    expect(JSON.parse((await app.attributes("old")).RedrivePolicy)).toMatchObject({ maxReceiveCount: 1 });
    await expectAllIn(app, "old");
  });
});
