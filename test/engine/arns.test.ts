// An ARN, or a `use…`, may stand for a topic or queue of the project's own.
import { expect, test } from "vitest";
import { check } from "../../src/api/check.js";
import { migrationFiles, strictApp } from "../support/app.js";
import { tempProject } from "../support/project.js";

const OURS = [{ createTopic: "t" }, { createQueue: "q" }, { createQueue: "other" }];

function usesOf(where: string): [string, object[], object][] {
  const [topic, queue] = [`arn:aws:sns:${where}:t`, `arn:aws:sqs:${where}:q`];
  return [
    ["a subscription's queue", [{ subscribe: { topic: "t", queue } }], { deleteQueue: "q" }],
    ["an sqs endpoint", [{ subscribe: { topic: "t", protocol: "sqs", endpoint: queue } }], { deleteQueue: "q" }],
    ["a subscription's topic", [{ subscribe: { topic, queue: "q" } }], { deleteTopic: "t" }],
    [
      "a subscription's dead letters",
      [{ subscribe: { topic: "t", queue: "other", deadLetter: { queue } } }],
      { deleteQueue: "q" },
    ],
    [
      "a queue's dead letters",
      [{ updateQueue: { name: "other", deadLetter: { queue, maxReceiveCount: 3 } } }],
      { deleteQueue: "q" },
    ],
    ["a grant", [{ grant: { role: "worker", consume: [queue] } }], { deleteQueue: "q" }],
    ["useQueue", [{ useQueue: { name: "alias", arn: queue } }], { deleteQueue: "q" }],
  ];
}

test.each(usesOf("${region}:${account}"))(
  "check refuses to delete what %s names by ARN",
  async (_use, uses, deletion) => {
    const config = { app: "shop", naming: "{name}" };
    const project = tempProject({ "fanout.yml": config, ...migrationFiles([[...OURS, ...uses], [deletion]]) });

    const { findings } = await check({ cwd: project.root });

    expect(findings.filter(({ severity }) => severity === "error")).toMatchObject([
      { rule: "still-referred", file: "migrations/2_step.yml" },
    ]);
  },
);

test.each(usesOf("eu-west-1:000000000000"))(
  "with the real region in %s, migrate refuses it",
  async (_use, uses, deletion) => {
    const app = await strictApp([[...OURS, ...uses]], { region: "eu-west-1" });
    await app.aws.iam.createRole({ RoleName: "worker", AssumeRolePolicyDocument: "{}" });
    await app.migrate();
    await app.later();
    const start = app.aws.calls.length;
    app.add([deletion]);

    await expect(app.migrate()).rejects.toMatchObject({ findings: [{ rule: "still-referred" }] });
    expect(app.writes(start)).toEqual([]);
  },
);

test("a deleted queue's ARN may be used later, once someone else has made it again", async () => {
  const app = await strictApp([OURS]);
  await app.migrate();
  await app.later();
  app.add([{ deleteQueue: "q" }]);
  app.add([{ subscribe: { topic: "t", queue: app.queueArn("q") } }]);
  await expect(app.migrate()).rejects.toMatchObject({ code: "still-used" });

  await app.migrate({ to: "2" });
  await app.later();
  await expect(app.migrate()).rejects.toMatchObject({ code: "not-found" });

  await app.aws.sqs.createQueue({ QueueName: "q" });
  await app.later();
  await app.migrate();
  await app.publish("t", "order");
  expect(await app.take("q")).toEqual(["order"]);
});

test("moveMessagesTo takes no ARN, which could be the queue's own", async () => {
  const app = await strictApp([OURS]);
  app.add([{ deleteQueue: { name: "q", moveMessagesTo: app.queueArn("q") } }]);

  await expect(app.migrate()).rejects.toThrow("moveMessagesTo must be a logical name");
});

test("the sandbox stands in for a topic that is only written as an ARN", async () => {
  const topic = "arn:aws:sns:eu-west-1:111111111111:theirs";
  const files = migrationFiles([[{ createQueue: "q" }, { subscribe: { topic, queue: "q" } }]]);
  const project = tempProject({ "fanout.yml": { app: "shop" }, ...files });

  expect((await project.json("migrate", "--sandbox")).changes).toMatchObject([
    { id: "dev-q" },
    { id: "theirs -> dev-q" },
  ]);
});
