// Other people's topics and queues in another environment, account or region.
import { expect, test } from "vitest";
import { readDeclared } from "../../src/api/declared.js";
import { strictApp } from "../support/app.js";
import { tempProject } from "../support/project.js";

test("upstream leads useTopic to that environment, unless it says where itself, and never useQueue", () => {
  const staging = { naming: "{app}-{env}-{name}", account: "111111111111", region: "eu-west-1" };
  const { root } = tempProject({
    "fanout.yml": { app: "shop", environments: { staging, "pr-*": { upstream: "staging" } } },
    "migrations/1_use.yml": {
      up: [
        { useTopic: { name: "a", app: "till" } },
        { useTopic: { name: "b", env: "production" } },
        { useTopic: { name: "c", account: "222222222222" } },
        { useQueue: "d" },
        { useQueue: { name: "e", region: "us-west-2" } },
      ],
    },
  });
  expect([...readDeclared({ cwd: root, env: "pr-7" }).topology.externals.keys()]).toEqual([
    "arn:aws:sns:eu-west-1:111111111111:till-staging-a",
    "arn:aws:sns:us-east-1:000000000000:production-b",
    "arn:aws:sns:eu-west-1:222222222222:shop-staging-c",
    "arn:aws:sqs:us-east-1:000000000000:pr-7-d",
    "arn:aws:sqs:us-west-2:000000000000:pr-7-e",
  ]);
});

test("a preview gets staging's messages, follows a change of upstream, and is torn down as it was deployed", async () => {
  const config = (upstream?: string) => ({
    app: "shop",
    naming: "{env}-{name}",
    environments: { "pr-*": { upstream } },
  });
  const up = [{ useTopic: "orders" }, { createQueue: "q" }, { subscribe: { topic: "orders", queue: "q" } }];
  const app = await strictApp([up], { config: config("staging") });
  for (const Name of ["staging-orders", "test-orders"]) await app.aws.sns.createTopic({ Name });
  const preview = { env: "pr-7" };
  await app.migrate(preview);
  await app.later();
  await app.publish("staging-orders", "one");
  expect(await app.take("pr-7-q")).toEqual(["one"]);

  app.write("fanout.yml", config("test"));
  await app.migrate(preview);
  await app.later();
  expect(Object.keys(app.aws.snapshot().subscriptions)).toEqual([expect.stringContaining("test-orders")]);

  app.write("fanout.yml", config());
  await app.rollback({ ...preview, all: true });
  expect(app.aws.snapshot().subscriptions).toEqual({});
});
