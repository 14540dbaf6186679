import { expect, test } from "vitest";
import { serverUrl } from "../support/servers.js";
import { generatedPipeline } from "./runner.js";

const SLOW = { timeout: 240_000, skip: !serverUrl("moto") };
const REVIEWED = { check: "passed", plan: "passed", preview: "passed" };
const DEPLOYED = { check: "passed", deploy: "passed" };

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

test.for(["github", "gitlab"] as const)(
  "on %s, roles made before the first migration carry a project through its pull requests",
  SLOW,
  async (ci) => {
    const repository = await generatedPipeline(ci);

    repository.write("migrations/1_orders.yml", { up: FIRST });
    expect(await repository.on({ is: "pushed", number: 7 })).toEqual(REVIEWED);
    expect(await repository.queues()).toEqual(["pr-7-billing"]);
    expect(await repository.on({ is: "merged" })).toEqual(DEPLOYED);
    expect(await repository.on({ is: "closed", number: 7 })).toEqual({ teardown: "passed" });
    expect(await repository.queues()).toEqual(["production-billing"]);

    await repository.publish("production-orders", "order 1");
    repository.write("migrations/2_invoices.yml", { up: REPLACEMENT, allow: ["removal"] });
    expect(await repository.on({ is: "merged" })).toEqual(DEPLOYED);

    expect(await repository.queues()).toEqual(["production-invoices"]);
    expect(await repository.take("production-invoices")).toEqual(["order 1"]);
    expect(repository.denials).toEqual([]);
  },
);

test("a preview that runs after its teardown, or in its place, leaves nothing behind", SLOW, async () => {
  const repository = await generatedPipeline("github");
  repository.write("migrations/1_orders.yml", { up: FIRST });

  expect(await repository.on({ is: "closed", number: 7 })).toEqual({ teardown: "passed" });
  expect(await repository.on({ is: "pushed", number: 7 })).toEqual(REVIEWED);
  expect(await repository.queues()).toEqual([]);

  await repository.on({ is: "pushed", number: 8 });
  expect(await repository.queues()).toEqual(["pr-8-billing"]);
  repository.closeUnnoticed(8);
  expect(await repository.on({ is: "pushed", number: 8 })).toEqual(REVIEWED);
  expect(await repository.queues()).toEqual([]);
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
