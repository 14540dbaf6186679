import { expect, test } from "vitest";
import { unlock } from "../../src/api/unlock.js";
import { strictApp } from "../support/app.js";

const WIRED = [{ createTopic: "t" }, { createQueue: "q" }, { subscribe: { topic: "t", queue: "q" } }];

/** A real kill -9 of `migrate` at the call, after which the lock is broken. */
async function killedAt(app, action: string, when: "before" | "after") {
  const { child, done } = app.start("migrate");
  const remove = app.aws.intercept(
    (call) => (call.action === action && child.kill("SIGKILL") ? "drop" : undefined),
    when,
  );
  expect((await done).exitCode).toBeNull();
  remove();
  await unlock(app.options);
}

function stopAfter(app, action: string) {
  const stop = new AbortController();
  app.aws.intercept((call) => void (call.action === action && stop.abort(new Error("stopped"))), "after");
  return { signal: stop.signal };
}

test("a failed run leaves a killed run's topic, which others may have subscribed to since", async () => {
  const app = await strictApp([WIRED]);
  await killedAt(app, "Subscribe", "after");
  await app.aws.sns.subscribe({ TopicArn: app.topicArn("t"), Protocol: "sqs", Endpoint: app.queueArn("theirs") });
  await app.later();
  app.add([{ createQueue: "other" }]);
  app.deny("CreateQueue");

  await expect(app.migrate()).rejects.toThrow("What an earlier run had begun is still there");

  expect(Object.keys(app.aws.snapshot().subscriptions)).toEqual(["t -> q", "t -> theirs"]);
  await expect(app.rollback()).rejects.toMatchObject({ code: "foreign" });
});

test("a failed run does not take back the retention that a killed run raised a day ago", async () => {
  const retention = (messageRetentionPeriod: string) => ({ name: "q", messageRetentionPeriod });
  const app = await strictApp([[{ createQueue: retention("1h") }], [{ updateQueue: retention("14d") }]]);
  await app.migrate({ to: "1" });
  await killedAt(app, "SetQueueAttributes", "after");
  await app.send("q", "payment");
  app.aws.clock.advance(86_400_000);
  app.add([{ createQueue: "other" }]);
  app.deny("CreateQueue");

  await expect(app.migrate()).rejects.toMatchObject({ code: "access-denied" });

  app.aws.clock.advance(1_000_000);
  expect(await app.take("q")).toEqual(["payment"]);
});

test("what someone made after a killed run meant to is theirs, and a failed adoption gives it back", async () => {
  const app = await strictApp([WIRED]);
  await killedAt(app, "CreateTopic", "before");
  await app.aws.sns.createTopic({ Name: "t" });
  await app.later();
  await expect(app.migrate()).rejects.toMatchObject({ code: "already-exists" });
  app.deny("Subscribe");

  await expect(app.migrate({ adopt: true })).rejects.toMatchObject({ code: "access-denied" });

  expect(app.aws.snapshot().topics).toEqual({ t: { attributes: {}, tags: {} } });
});

test("a release that was stopped is taken back whole, whatever a lagging read shows", async () => {
  const adopting = [{ createQueue: { name: "q", adopt: true, visibilityTimeout: 300 } }, WIRED[2]];
  const app = await strictApp([[WIRED[0]], adopting], { lagMs: { attributes: 30_000, tags: 30_000 } });
  await app.aws.sqs.createQueue({ QueueName: "q" });
  await app.migrate();
  await app.later();
  const adopted = app.aws.snapshot();
  await expect(app.rollback(stopAfter(app, "UntagQueue"))).rejects.toThrow("still owed");

  await app.migrate();

  expect(app.aws.snapshot()).toEqual(adopted);
});

test.each(["Unsubscribe", "SetQueueAttributes"])(
  "a route to someone else's queue is back after a kill at %s and a rollback",
  async (action) => {
    const app = await strictApp([WIRED.with(1, { useQueue: "q" }), [{ unsubscribe: { topic: "t", queue: "q" } }]], {
      lagMs: 30_000,
    });
    await app.aws.sqs.createQueue({ QueueName: "q" });
    await app.migrate({ to: "1" });
    await app.later();
    await killedAt(app, action, "after");

    await app.rollback();

    await app.publish("t", "payment");
    expect(await app.take("q")).toEqual(["payment"]);
  },
);

test("a stopped move, a stopped rollback and another migrate keep the message", async () => {
  const app = await strictApp(
    [[{ createQueue: "a" }], [{ createQueue: "b" }, { deleteQueue: { name: "a", moveMessagesTo: "b" } }]],
    { lagMs: 60_000 },
  );
  await app.migrate({ to: "1" });
  await app.send("a", "payment");
  await app.migrate(stopAfter(app, "DeleteQueue"));
  await expect(app.rollback(stopAfter(app, "SendMessageBatch"))).rejects.toThrow("still owed");

  await app.migrate();

  expect(await app.queues()).toEqual(["b"]);
  expect(new Set(await app.take("b"))).toEqual(new Set(["payment"]));
});

test("a run that is stopped keeps its new queues, rather than wait to see that they are empty", async () => {
  const app = await strictApp([WIRED]);
  await expect(app.migrate(stopAfter(app, "Subscribe"))).rejects.toThrow(/were kept.*queue q/s);
  expect(app.aws.snapshot().topics).toEqual({});

  await app.rollback();
  expect(await app.queues()).toEqual([]);
});
