import { expect, test } from "vitest";
import { strictApp } from "../support/app.js";

const route = (queue: string, more = {}) => ({ topic: "t", queue, ...more });

test("on AWS, --settle 0 does not shorten the watch on a queue that is to be deleted", async () => {
  const app = await strictApp([[{ createQueue: "q" }], [{ deleteQueue: "q" }]], { lagMs: { counts: 30_000 } });
  await app.migrate({ to: "1" });
  await app.aws.productClients().sqs.sendMessage({ QueueUrl: await app.url("q"), MessageBody: "payment" });

  await expect(app.migrate({ settleSeconds: 0 })).rejects.toMatchObject({ code: "message-loss" });
  expect(await app.take("q")).toEqual(["payment"]);
});

test("retention is not lowered over a message that has arrived since the plan", async () => {
  const app = await strictApp([
    [{ createTopic: "t" }, { createQueue: "q" }, { createQueue: "r" }],
    [{ updateQueue: { name: "q", messageRetentionPeriod: 60 } }, { subscribe: route("r") }],
  ]);
  await app.migrate({ to: "1" });
  app.aws.intercept(async ({ action }) => void (action === "Subscribe" && (await app.send("q", "payment"))));

  await expect(app.migrate()).rejects.toMatchObject({ code: "message-loss" });
  expect((await app.attributes("q")).MessageRetentionPeriod).toBe("345600");
});

test("a topic that has gained a subscriber since the plan is not deleted", async () => {
  const app = await strictApp([[{ createTopic: "t" }], [{ createQueue: "q" }, { deleteTopic: "t" }]]);
  await app.migrate({ to: "1" });
  const theirs = { TopicArn: app.topicArn("t"), Protocol: "sqs", Endpoint: app.queueArn("theirs") };
  app.aws.intercept(async ({ action }) => void (action === "CreateQueue" && (await app.aws.sns.subscribe(theirs))));

  await expect(app.migrate()).rejects.toMatchObject({ code: "foreign" });
  expect(Object.keys(app.aws.snapshot().topics)).toEqual(["t"]);
});

test("consent at the prompt to one guard does not cover a message that arrives later", async () => {
  const app = await strictApp([[{ createQueue: "q" }], [{ deleteQueue: "q" }]], {
    config: { environments: { dev: { protected: true } } },
  });
  await app.migrate({ to: "1" });

  await expect(app.migrate({ confirm: async () => !!(await app.send("q", "payment")) })).rejects.toMatchObject({
    code: "message-loss",
  });
  expect(await app.take("q")).toEqual(["payment"]);
});

test("an old route stays until its replacement is confirmed", async () => {
  const hook = (name: string) => ({ topic: "t", protocol: "https", endpoint: `https://${name}.example.com/` });
  const app = await strictApp([
    [{ createTopic: "t" }, { subscribe: hook("old") }],
    [{ subscribe: hook("new") }, { unsubscribe: hook("old") }],
  ]);
  await app.migrate({ to: "1" });
  app.aws.confirmSubscription(app.topicArn("t"), hook("old").endpoint);

  for (let run = 0; run < 2; run++)
    await expect(app.migrate()).rejects.toThrow("https://new.example.com/ is confirmed");
  expect(app.writes()).not.toContain("Unsubscribe");

  app.aws.confirmSubscription(app.topicArn("t"), hook("new").endpoint);
  await app.later();
  await app.migrate();
  expect(Object.keys(app.aws.snapshot().subscriptions)).toEqual(["t -> https:https://new.example.com/"]);
});

async function blocked(deletion: object) {
  const app = await strictApp([["a", "b", "c"].map((createQueue) => ({ createQueue })), [deletion]]);
  await app.migrate({ to: "1" });
  const allow = app.deny("DeleteQueue");
  await expect(app.migrate()).rejects.toThrow("still owed");
  allow();
  await app.send("a", "payment");
  return app;
}

test("a blocked deletion takes consent that is added to its migration", async () => {
  const app = await blocked({ deleteQueue: "a" });
  await expect(app.migrate()).rejects.toMatchObject({
    code: "message-loss",
    hint: expect.stringContaining("under `allow` in the migration"),
  });

  app.write("migrations/2_step.yml", { allow: ["message-loss"], up: [{ deleteQueue: "a" }] });
  await app.migrate();
  expect(await app.queues()).toEqual(["b", "c"]);
});

test("a blocked move follows a destination that is corrected", async () => {
  const app = await blocked({ deleteQueue: { name: "a", moveMessagesTo: "b" } });
  app.write("migrations/2_step.yml", { up: [{ deleteQueue: { name: "a", moveMessagesTo: "c" } }] });

  await app.migrate({ allow: ["edited"] });
  expect(await app.take("c")).toEqual(["payment"]);
});
