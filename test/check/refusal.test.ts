import { expect, test } from "vitest";
import { readDeployable } from "../../src/api/pending.js";
import { trace } from "../../src/api/trace.js";
import { strictApp } from "../support/app.js";

const ROUTE = [{ createTopic: "t" }, { createQueue: "q" }, { subscribe: { topic: "t", queue: "q" } }];
const BREAK = [{ updateQueue: { name: "q", kmsMasterKeyId: "alias/aws/sqs" } }];
const MEND = [{ updateQueue: { name: "q", kmsMasterKeyId: null } }];
const REFUSED = {
  code: "invalid-files",
  findings: [{ rule: "unusable-key", place: { file: "migrations/2_step.yml" } }],
};

test("what would lose every message stops plan and migrate before they call SNS or SQS", async () => {
  const app = await strictApp([ROUTE, BREAK]);
  await expect(app.plan()).rejects.toMatchObject(REFUSED);
  await expect(app.migrate()).rejects.toMatchObject(REFUSED);
  expect(app.aws.calls.filter(({ action }) => action !== "GetCallerIdentity")).toEqual([]);
});

test("the state that the run ends in is the one that counts, and warnings stop nothing", async () => {
  const app = await strictApp([ROUTE, BREAK, MEND]);
  const offline = async (to?: string) => readDeployable({ cwd: app.root, to }).migrations;
  await expect(offline("2")).rejects.toMatchObject(REFUSED);
  await expect(app.migrate({ to: "2" })).rejects.toMatchObject(REFUSED);
  expect([await offline("1"), await offline()]).toMatchObject([{ length: 3 }, { length: 3 }]);
  await app.migrate({ to: "1" });
  await app.migrate();
  expect(await app.states()).toEqual(["applied", "applied", "applied"]);
});

test("silence lets it through, and rollback, baseline and trace never ask", async () => {
  const app = await strictApp([ROUTE, BREAK, [{ createQueue: "z" }]], { config: { silence: { "unusable-key": "q" } } });
  await app.migrate();
  await app.later();
  app.write("fanout.yml", { app: "shop", naming: "{name}" });
  await app.rollback();
  expect(await app.states()).toEqual(["applied", "applied", "pending"]);
  expect((await trace({ ...app.options, topic: "t" })).routes).toMatchObject([{ delivered: false }]);

  app.write("fanout.yml", { app: "shop", naming: "{name}", state: "sqlite:another.db" });
  expect(await app.baseline({ to: "2" })).toMatchObject({ broken: [{ problem: "unusable-key" }] });
});

test("what only the caller's account can tell is refused once that is known", async () => {
  const deadLetter = { queue: "arn:aws:sqs:us-east-1:222222222222:far", maxReceiveCount: 1 };
  const app = await strictApp([[{ createQueue: { name: "q", deadLetter } }]]);
  expect(readDeployable({ cwd: app.root }).migrations).toHaveLength(1);
  await expect(app.migrate()).rejects.toMatchObject({ findings: [{ rule: "dead-letter-elsewhere" }] });
  expect(app.writes()).toEqual([]);
});
