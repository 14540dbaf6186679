// Promises that take several runs in a row to break: a kill on top of a kill, a retry, a change of mind.
import { expect, test } from "vitest";
import { strictApp } from "../support/app.js";
import { type App, before, firstReadUnderLock, kill, stateOf, withStore } from "../support/kill.js";

const undo = (app: App, options = {}) => app.rollback({ unfinished: true, ...options });
const confirmed = (app: App) =>
  Object.entries(app.aws.snapshot().subscriptions).flatMap(([name, { pending }]) => (pending ? [] : name));

async function applied(first: object[], options = {}) {
  const app = await strictApp([first], options);
  await app.migrate();
  await app.later();
  return app;
}

test("undoing a move into a queue that stays finishes the move, so that nothing is dead-lettered", async () => {
  const app = await applied([{ createQueue: { name: "a", deadLetter: 1 } }, { createQueue: "b" }]);
  for (const body of ["1", "2", "3"]) await app.send("a", body);
  app.add([{ deleteQueue: { name: "a", moveMessagesTo: "b" } }]);
  await kill(app, app.migrate, before("SendMessageBatch"));
  app.aws.clock.advance(900_000);

  const { warnings } = await undo(app);

  expect(warnings).toEqual([expect.stringMatching(/queue a has begun, and cannot be undone/)]);
  expect([await app.take("a"), await app.take("a-dlq"), (await app.take("b")).sort()]).toEqual([
    [],
    [],
    ["1", "2", "3"],
  ]);
  expect((await app.attributes("a")).RedrivePolicy).toContain("a-dlq");
});

test("a leftover whose deletion is undone gets its redrive policy back", async () => {
  const app = await applied([{ createQueue: "b" }]);
  const RedrivePolicy = JSON.stringify({ deadLetterTargetArn: app.queueArn("dead"), maxReceiveCount: 5 });
  await app.aws.sqs.createQueue({ QueueName: "dead" });
  await app.aws.sqs.createQueue({ QueueName: "legacy", Attributes: { RedrivePolicy } });
  await app.send("legacy", "1");
  const earlier = await stateOf(app);
  app.add([{ deleteQueue: { physicalName: "legacy", moveMessagesTo: "b" } }]);
  const allow = app.deny("SendMessageBatch");
  await expect(app.migrate({ allow: ["foreign"] })).rejects.toMatchObject({ code: "access-denied" });
  allow();
  await app.later();

  await undo(app);

  expect(await stateOf(app)).toEqual(earlier);
});

test("a run of an older release is undone only if it just added migrations", async () => {
  const asOlderRelease = (app: App, versions: string[]) =>
    withStore(app, async (store) => {
      const { ledger } = await store.read();
      const { lock } = await store.acquire("test", 60_000);
      await store.write(lock.token, {
        ledger: { ...ledger, unfinished: { ...ledger.unfinished, versions, earlier: undefined } },
      });
      await store.release(lock.token);
    });
  const edited = await applied([{ createQueue: "a" }, { createQueue: "b" }]);
  edited.write("migrations/1_step.yml", { allow: ["edited"], up: [{ createQueue: "a" }] });
  await kill(edited, edited.migrate, before("DeleteQueue"));
  await asOlderRelease(edited, ["1"]);
  await expect(undo(edited)).rejects.toMatchObject({ code: "invalid-rollback" });
  expect(await edited.queues()).toEqual(["a", "b"]);

  const added = await applied([{ createTopic: "t" }]);
  added.add([{ deleteTopic: "t" }]);
  await kill(added, added.migrate, before("DeleteTopic"));
  await asOlderRelease(added, ["2"]);
  await undo(added);
  expect(await added.states()).toEqual(["applied", "pending"]);
});

test("the working endpoint stays through two changes of mind, until the last successor is confirmed", async () => {
  const hook = (name: string) => ({ topic: "t", protocol: "https", endpoint: `https://example.com/${name}` });
  const app = await applied([{ createTopic: "t" }, { subscribe: hook("one") }]);
  app.aws.confirmSubscription(app.topicArn("t"), hook("one").endpoint);
  for (const [from, to] of [
    ["one", "two"],
    ["two", "three"],
  ]) {
    await app.later();
    app.add([{ subscribe: hook(to) }, { unsubscribe: hook(from) }]);
    await expect(app.migrate()).rejects.toMatchObject({ code: "message-loss" });
    expect(confirmed(app)).toEqual([expect.stringContaining("/one")]);
  }
  app.aws.confirmSubscription(app.topicArn("t"), hook("three").endpoint);
  await app.later();
  await app.migrate();
  expect(confirmed(app)).toEqual([expect.stringContaining("/three")]);
});

test("a retry does not narrow a filter while its successor is unconfirmed", async () => {
  const route = { topic: "t", queue: "q" };
  const app = await applied([
    { createTopic: "t" },
    { createQueue: "q" },
    { subscribe: { ...route, filterPolicy: { type: ["a", "b"] } } },
  ]);
  app.add([
    { subscribe: { topic: "t", protocol: "https", endpoint: "https://example.com/b" } },
    { updateSubscription: { ...route, filterPolicy: { type: ["a"] } } },
  ]);
  for (let attempt = 0; attempt < 2; attempt++) {
    await expect(app.migrate()).rejects.toMatchObject({ code: "message-loss" });
    await app.later();
  }
  await app.publish("t", "kept", { type: "b" });
  expect(await app.take("q")).toEqual(["kept"]);
});

test("a run that is killed on top of an unfinished one is undone first, and then that one", async () => {
  const app = await applied([{ createTopic: "a" }, { createTopic: "b" }]);
  const earlier = await stateOf(app);
  app.write("migrations/1_step.yml", { allow: ["edited"], up: [{ createTopic: "a" }] });
  await kill(app, app.migrate, before("DeleteTopic"));
  app.add([{ createTopic: "c" }]);
  await kill(app, app.migrate, firstReadUnderLock);

  expect((await undo(app)).changes).toEqual([]);
  await undo(app);

  expect(await stateOf(app)).toEqual(earlier);
  expect(await app.status()).toMatchObject({ unfinished: null, owed: [] });
});

test("a killed rollback is not finished by undoing a later run", async () => {
  const app = await applied([{ createTopic: "a" }]);
  await kill(app, app.rollback, firstReadUnderLock);
  app.add([{ createTopic: "b" }]);
  await kill(app, app.migrate, firstReadUnderLock);

  expect((await app.rollback()).changes).toEqual([]);
  expect(await app.states()).toEqual(["applied", "pending"]);
});

test("a dead-letter queue is not deleted from under a queue that the same run makes and forgets", async () => {
  const app = await applied([{ createQueue: "dead" }]);
  app.add([{ createQueue: { name: "q", deadLetter: { queue: "dead", maxReceiveCount: 3 } } }]);
  app.add([{ forgetQueue: "q" }]);
  app.add([{ deleteQueue: "dead" }]);
  await expect(app.migrate()).rejects.toMatchObject({
    code: "foreign",
    message: expect.stringMatching(/Nothing was changed/),
  });
});

test("what was forgotten and is managed again can be deleted", async () => {
  const app = await applied([{ createTopic: "t" }]);
  for (const step of [{ forgetTopic: "t" }, { createTopic: { name: "t", adopt: true } }, { deleteTopic: "t" }]) {
    app.add([step]);
    await app.migrate();
    await app.later();
  }
  expect(app.aws.snapshot().topics).toEqual({});
});
