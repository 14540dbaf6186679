import { describe, expect, test } from "vitest";
import { serverUrl } from "../support/servers.js";
import { addFunction } from "../support/strict/lambda.js";
import { generatedPipeline } from "./runner.js";

const SLOW = { timeout: 240_000, skip: !serverUrl("moto") };
const REVIEWED = { check: "passed", plan: "passed", preview: "passed" };
const DEPLOYED = { check: "passed", staging: "passed", propose: "passed", deploy: "passed" };

const FIRST = [
  { createTopic: "orders" },
  { createQueue: "billing" },
  { subscribe: { topic: "orders", queue: "billing" } },
];
const REPLACEMENT = [
  { createQueue: "invoices" },
  { subscribe: { topic: "orders", queue: "invoices" } },
  { unsubscribe: { topic: "orders", queue: "billing" } },
  { deleteQueue: { name: "billing", moveMessagesTo: "invoices" } },
];

describe.for(["github", "gitlab"] as const)("on %s", SLOW, (ci) => {
  /** A project whose first migration is in production. */
  async function deployed() {
    const repository = await generatedPipeline(ci);
    async function proposed() {
      const { run } = repository.pipelineFor({ is: "merged" });
      expect(await run("propose")).toBe("passed");
      return run;
    }
    repository.write("migrations/1_orders.yml", { up: FIRST });
    expect(await (await proposed())("deploy")).toBe("passed");
    return { ...repository, proposed };
  }

  test("roles made before the first migration carry a project from its preview to the drift check", async () => {
    const repository = await generatedPipeline(ci);

    repository.write("migrations/1_orders.yml", { up: FIRST });
    expect(await repository.on({ is: "pushed", number: 7 })).toMatchObject(REVIEWED);
    expect(await repository.on({ is: "merged" })).toEqual({ ...DEPLOYED, deploy: "waiting" });
    expect(await repository.queues()).toEqual(["pr-7-billing", "staging-billing"]);
    expect(await repository.on({ is: "merged" }, ["deploy"])).toEqual(DEPLOYED);

    // Neither a message nor someone's subscription keeps a preview alive.
    await repository.publish("pr-7-orders", "a trial");
    const Endpoint = repository.queueArn("staging-billing");
    await repository.aws.sns.subscribe({ TopicArn: repository.topicArn("pr-7-orders"), Protocol: "sqs", Endpoint });
    expect(await repository.on({ is: "closed", number: 7 })).toEqual({ teardown: "passed" });
    expect(await repository.queues()).toEqual(["production-billing", "staging-billing"]);

    expect(await repository.on({ is: "scheduled" })).toEqual({ drift: "passed" });
    await repository.setAttributes("production-billing", { VisibilityTimeout: "77" });
    expect(await repository.on({ is: "scheduled" })).toEqual({ drift: expect.stringContaining("visibilityTimeout") });
    expect(repository.denials).toEqual([]);
  });

  test("the old queue outlives a failed deploy of the application, a retry finishes, and a rollback returns", async () => {
    const repository = await deployed();
    await repository.publish("production-orders", "order 1");
    repository.write("migrations/2_invoices.yml", { up: REPLACEMENT, allow: ["removal"] });
    const run = await repository.proposed();

    expect(await run("deploy", "echo It would not start; false")).toContain("It would not start");
    expect(await repository.queues()).toEqual(["production-billing", "production-invoices"]);
    expect(await run("deploy")).toBe("passed");
    expect(await repository.queues()).toEqual(["production-invoices"]);

    const rollBack = (inputs: Record<string, string>) => repository.on({ is: "dispatched", inputs }, ["rollback"]);
    expect(await repository.on({ is: "dispatched", inputs: { to: "1" } })).toEqual({ rollback: "waiting" });
    expect(await rollBack({ to: "unfinished" })).toEqual({ rollback: "passed" });
    expect(await rollBack({ to: "1" })).toEqual({ rollback: expect.stringContaining("--allow removal") });
    expect(await rollBack({ to: "1", allow: "removal" })).toEqual({ rollback: "passed" });
    expect(await repository.queues()).toEqual(["production-billing"]);
    expect(await repository.take("production-billing")).toEqual(["order 1"]);
    expect(repository.denials).toEqual([]);
  });

  test("of two merges in a row, each deploys only the plan that was approved", async () => {
    const repository = await deployed();
    repository.write("migrations/2_audit.yml", { up: [{ createQueue: "audit" }] });
    const first = await repository.proposed();
    repository.write("migrations/3_mail.yml", { up: [{ createQueue: "mail" }] });
    const second = await repository.proposed();

    expect(await first("deploy")).toBe("passed");
    expect(await second("deploy")).toContain("The plan is no longer the one");
    expect(await repository.queues()).toEqual(["production-audit", "production-billing"]);
    expect([await second("propose"), await second("deploy")]).toEqual(["passed", "passed"]);
    expect(await first("deploy", "echo An old application")).toContain("The plan is no longer the one");
    expect(await repository.queues()).toEqual(["production-audit", "production-billing", "production-mail"]);
  });

  test("a deploy that is killed is undone, unless the application may have switched", async () => {
    const repository = await deployed();
    repository.write("migrations/2_invoices.yml", { up: REPLACEMENT, allow: ["removal"] });
    const run = await repository.proposed();

    repository.at("Subscribe", repository.kill);
    expect(await run("deploy")).toContain("undoes the unfinished migrate");
    expect(await repository.queues()).toEqual(["production-billing"]);

    repository.at("Unsubscribe", repository.kill);
    expect(await run("deploy")).toContain("Killed");
    const cleanUp = await repository.on({ is: "dispatched", inputs: { to: "unfinished" } }, ["rollback"]);
    expect(cleanUp).toEqual({ rollback: "passed" });
    expect(await repository.queues()).toEqual(["production-billing", "production-invoices"]);
    expect(await run("deploy")).toBe("passed");
    expect(await repository.queues()).toEqual(["production-invoices"]);
    expect(repository.denials).toEqual([]);
  });

  test("a preview that runs after its teardown, or in its place, leaves nothing behind", async () => {
    const repository = await generatedPipeline(ci);
    repository.write("migrations/1_orders.yml", { up: FIRST });

    expect(await repository.on({ is: "closed", number: 7 })).toEqual({ teardown: "passed" });
    expect(await repository.pipelineFor({ is: "pushed", number: 7 }).run("preview")).toBe("passed");
    expect(await repository.queues()).toEqual([]);

    const { run } = repository.pipelineFor({ is: "pushed", number: 8 });
    await run("preview");
    expect(await repository.queues()).toEqual(["pr-8-billing"]);
    repository.closeUnnoticed(8);
    expect(await run("preview")).toBe("passed");
    expect(await repository.queues()).toEqual([]);
  });
});

test("on GitLab, a merge request that closes while its preview is made leaves nothing behind", SLOW, async () => {
  const repository = await generatedPipeline("gitlab");
  repository.write("migrations/1_orders.yml", { up: FIRST });
  repository.at("CreateQueue", () => repository.closeUnnoticed(7));

  expect(await repository.pipelineFor({ is: "pushed", number: 7 }).run("preview")).toBe("passed");
  expect(repository.aws.calls.map(({ action }) => action)).toContain("DeleteQueue");
  expect(await repository.queues()).toEqual([]);
});

test("a consumer's preview subscribes to the producer's staging topic", SLOW, async () => {
  const repository = await generatedPipeline("github");
  for (const Name of ["staging-orders", "production-orders"]) await repository.aws.sns.createTopic({ Name });
  repository.write("migrations/1_orders.yml", {
    up: [{ useTopic: { name: "orders", app: "store" } }, ...FIRST.slice(1)],
  });
  await repository.renewRoles();

  expect(await repository.on({ is: "pushed", number: 7 })).toEqual(REVIEWED);
  await repository.publish("staging-orders", "a trial");
  expect(await repository.take("pr-7-billing")).toEqual(["a trial"]);
  expect(await repository.on({ is: "closed", number: 7 })).toEqual({ teardown: "passed" });
  expect([await repository.queues(), repository.denials]).toEqual([[], []]);
});

test("the roles cover a project that has every kind of attachment", SLOW, async () => {
  const repository = await generatedPipeline("github");
  for (const env of ["pr-7", "staging", "production"]) {
    await addFunction(repository.aws, `${env}-worker`);
    await repository.aws.s3.createBucket({
      Bucket: `${env}-photos`,
      CreateBucketConfiguration: { LocationConstraint: "eu-west-3" },
    });
  }
  repository.write("migrations/1_all.yml", {
    up: [
      ...FIRST,
      { createTrigger: { queue: "billing", function: "${env}-worker" } },
      { subscribe: { topic: "orders", function: "${env}-worker" } },
      {
        createNotification: { name: "new", bucket: "${env}-photos", events: ["s3:ObjectCreated:*"], queue: "billing" },
      },
      { createRule: { name: "payouts", eventPattern: { source: ["bank"] }, targets: [{ queue: "billing" }] } },
      { createAlarm: { name: "stalled", queue: "billing", when: "stalled", notify: ["orders"] } },
      { createParameter: { path: "/${env}/billing/url", queue: "billing" } },
    ],
  });
  await repository.renewRoles();

  expect(await repository.on({ is: "pushed", number: 7 })).toEqual(REVIEWED);
  expect(await repository.on({ is: "closed", number: 7 })).toEqual({ teardown: "passed" });
  expect(await repository.on({ is: "merged" }, ["deploy"])).toEqual(DEPLOYED);
  expect(await repository.on({ is: "scheduled" })).toEqual({ drift: "passed" });
  const inputs = { to: "0", allow: "removal,lost-delivery" };
  expect(await repository.on({ is: "dispatched", inputs }, ["rollback"])).toEqual({ rollback: "passed" });
  expect([await repository.queues(), repository.denials]).toEqual([["staging-billing"], []]);
});

test("a branch that points its preview at production is denied", SLOW, async () => {
  const repository = await generatedPipeline("github");
  repository.write("migrations/1_orders.yml", { up: FIRST });
  const workflow = ".github/workflows/fanout.yml";
  repository.write(workflow, repository.read(workflow).replaceAll(/FANOUT_ENV: .*/g, "FANOUT_ENV: production"));

  const { preview } = await repository.on({ is: "pushed", number: 7 });

  expect(preview).not.toBe("passed");
  expect(repository.denials).toEqual([expect.stringMatching(/^dynamodb:.*:table\/fanout$/)]);
  expect(await repository.queues()).toEqual([]);
});
