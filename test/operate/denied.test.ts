import { describe, expect, test } from "vitest";
import { listDeadLetters } from "../../src/api/dlq/list.js";
import { readLive } from "../../src/api/graph-online.js";
import { listQueues, listSubscriptions, listTopics } from "../../src/api/list.js";
import { trace } from "../../src/api/trace.js";
import { strictApp } from "../support/app.js";

const OTHER = "222222222222";
const THEIR_QUEUE = `arn:aws:sqs:us-east-1:${OTHER}:theirs`;
const policy = (...Statement: object[]) => JSON.stringify({ Version: "2012-10-17", Statement });
const invitation = (account: string, Resource: string) =>
  policy({ Sid: "Invite", Effect: "Allow", Principal: { AWS: account }, Action: "sns:Subscribe", Resource });

/** As AWS answers when the resource's own policy holds the Deny. */
function hide(app, name: string) {
  const message = "User is not authorized to perform this with an explicit deny in a resource-based policy";
  return app.aws.intercept(({ action, input }) =>
    action !== "GetQueueUrl" && JSON.stringify(input).includes(name)
      ? { code: "AccessDenied", message, status: 403 }
      : undefined,
  );
}

describe("an account with another's subscriber, and a queue and a topic that deny reads", () => {
  async function estate() {
    const app = await strictApp([], { lagMs: 0 });
    const TopicArn = app.topicArn("orders");
    await app.aws.sns.createTopic({ Name: "orders", Attributes: { Policy: invitation(OTHER, TopicArn) } });
    await app.aws.sns.createTopic({ Name: "private" });
    for (const QueueName of ["billing", "vault"]) {
      await app.aws.sqs.createQueue({ QueueName });
      await app.aws.sns.subscribe({ TopicArn, Protocol: "sqs", Endpoint: app.queueArn(QueueName) });
    }
    await app.aws.clientsIn({ account: OTHER }).sns.subscribe({ TopicArn, Protocol: "sqs", Endpoint: THEIR_QUEUE });
    hide(app, "vault");
    hide(app, "private");
    return app;
  }

  test("is listed and drawn, with those marked", async () => {
    const app = await estate();
    const options = { ...app.options, all: true };
    expect(await listQueues(options)).toMatchObject({ queues: [{ name: "billing" }], unverified: ["vault"] });
    expect(await listTopics(options)).toMatchObject({ topics: [{ name: "orders" }], unverified: ["private"] });
    expect((await listSubscriptions(options)).subscriptions).toHaveLength(3);
    expect((await listDeadLetters(options)).unverified).toEqual(["vault", "private", `orders -> ${THEIR_QUEUE}`]);
    const { nodes, edges } = await readLive(app.options);
    const marked = [...nodes, ...edges].filter(({ unverified }) => unverified);
    expect(marked.map(({ id }) => id)).toEqual([
      "topic:private",
      "queue:vault",
      `topic:orders -> queue:${THEIR_QUEUE}`,
    ]);
    expect(marked.filter(({ orphan }) => orphan)).toEqual([]);
    expect(app.said("warning")).toContain(`only its owner, account ${OTHER}`);
    expect(app.said("warning")).not.toMatch(/Grant|Missing permission/);
  });

  test("is imported, baselined and compared without them", async () => {
    const app = await estate();
    const { stdout, stderr } = await app.run("import");
    expect((stdout + stderr).match(/is left out: (access to it was denied|only its owner)/g)).toHaveLength(3);
    const unverified = [{ id: "orders -> vault" }];
    expect(await app.baseline()).toMatchObject({ unverified });
    expect(await app.drift()).toMatchObject({ unverified });
  });

  test("still stops a caller that may read no queue at all", async () => {
    const app = await estate();
    app.deny("GetQueueAttributes");
    await expect(listQueues({ ...app.options, all: true })).rejects.toMatchObject({ code: "access-denied" });
  });
});

describe("another team's topic in this account, which feeds our queue and may not be listed", () => {
  test("is subscribed to, compared and left, if its own policy denies that", async () => {
    const route = { topic: "private", queue: "q" };
    const up = [{ useTopic: "private" }, { createQueue: "q" }, { subscribe: route }];
    const app = await strictApp([up], { lagMs: 0 });
    await app.aws.sns.createTopic({ Name: "private" });
    const message = "User is not authorized to perform this with an explicit deny in a resource-based policy";
    app.aws.intercept(({ action }) =>
      /^(ListSubscriptionsByTopic|GetTopicAttributes)$/.test(action)
        ? { code: "AuthorizationError", message, status: 403 }
        : undefined,
    );
    await app.migrate();
    expect(await app.drift()).toMatchObject({ changes: [], broken: [], unverified: [{ id: "private -> q" }] });
    app.add([{ unsubscribe: route }]);
    await app.migrate();
    expect((await app.aws.sns.listSubscriptions({})).Subscriptions ?? []).toEqual([]);
  });

  test("does not stop an import", async () => {
    const app = await strictApp([], { lagMs: 0 });
    for (const Name of ["private", "orders"]) await app.aws.sns.createTopic({ Name });
    await app.aws.sqs.createQueue({ QueueName: "q" });
    await app.aws.sns.subscribe({ TopicArn: app.topicArn("private"), Protocol: "sqs", Endpoint: app.queueArn("q") });
    app.aws.intercept(({ input }) => (JSON.stringify(input).includes("private") ? "deny" : undefined));
    const { exitCode, stdout, stderr } = await app.run("import", "--dry-run");
    expect([exitCode, stdout + stderr]).toEqual([0, expect.stringMatching(/private -> q is left out: access/)]);
  });
});

test("an email subscription whose read-back is denied is pending, and is made once", async () => {
  const arn = `arn:aws:sns:us-east-1:${OTHER}:news`;
  const subscribe = { topic: "news", protocol: "email", endpoint: "ops@example.com" };
  const app = await strictApp([[{ useTopic: { name: "news", arn } }, { subscribe }]], { lagMs: 0 });
  const { sns } = app.aws.clientsIn({ account: OTHER });
  await sns.createTopic({ Name: "news", Attributes: { Policy: invitation(app.aws.account, arn) } });
  app.deny("GetSubscriptionAttributes", "Unsubscribe");

  await app.migrate();
  await app.migrate();
  expect(app.writes()).toEqual(["Subscribe"]);
  expect(await app.drift()).toMatchObject({ changes: [], broken: [{ problem: "unconfirmed" }] });
  expect(await trace({ ...app.options, topic: "news", live: true })).toMatchObject({
    partial: true,
    routes: [{ delivered: false }],
  });
  await app.rollback();
  expect(app.said("warning")).toContain("was never confirmed");
});

test("a guard describes a statement without a Sid, and passes over one that admits only our own topic", async () => {
  const app = await strictApp(
    [[{ createTopic: "t" }, { createQueue: "q" }, { subscribe: { topic: "t", queue: "q" } }]],
    { lagMs: 0 },
  );
  const from = (service: string, source: string) => ({
    Effect: "Allow",
    Principal: { Service: `${service}.amazonaws.com` },
    Action: "sqs:SendMessage",
    Resource: app.queueArn("q"),
    Condition: { ArnEquals: { "aws:SourceArn": source } },
  });
  const Policy = policy(from("sns", app.topicArn("t")), from("sns", app.topicArn("legacy")));
  await app.aws.sns.createTopic({ Name: "t" });
  await app.aws.sqs.createQueue({ QueueName: "q", Attributes: { Policy } });
  await app.aws.sns.subscribe({ TopicArn: app.topicArn("t"), Protocol: "sqs", Endpoint: app.queueArn("q") });
  await app.baseline();
  app.add([{ unsubscribe: { topic: "t", queue: "q" } }, { deleteQueue: "q" }]);

  const { message } = await app.migrate().catch((error) => error);
  expect(message.match(/its policy has [^;]*/g)).toEqual([
    expect.stringContaining(`(Allow sqs:SendMessage to sns.amazonaws.com from ${app.topicArn("legacy")})`),
  ]);
});
