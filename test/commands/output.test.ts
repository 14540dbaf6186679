import { expect, test } from "vitest";
import { strictApp } from "../support/app.js";

test("a plan shows old and new values, lost deliveries and guards", async () => {
  const app = await strictApp(
    [
      [
        { createTopic: "orders" },
        { createQueue: "billing" },
        { createQueue: "old" },
        { subscribe: { topic: "orders", queue: "billing" } },
      ],
      [
        { createQueue: { name: "shipping", deadLetter: { maxReceiveCount: 5 } } },
        { updateQueue: { name: "billing", messageRetentionPeriod: "14d" } },
        { updateSubscription: { topic: "orders", queue: "billing", filterPolicy: { type: ["paid"] } } },
        { deleteQueue: "old" },
      ],
    ],
    { lagMs: 0 },
  );
  await app.migrate({ to: "1" });
  await app.send("old", "payment");

  expect(await app.run("plan", "--exit-code")).toEqual({
    exitCode: 2,
    stderr: "",
    stdout: `shop/dev, account 000000000000, region us-east-1

  up    2_step

  ~ queue         billing
      messageRetentionPeriod: 4d -> 14d
  + queue         shipping
      deadLetter: shipping-dlq after 5 receives
  + queue         shipping-dlq
      messageRetentionPeriod: 14d
  ~ subscription  orders -> billing
      filterPolicy: (none) -> {"type":["paid"]}
  - queue         old

Lost deliveries:
  orders -> billing would no longer get: a message with no attributes and the body {}
      It would then reach no queue at all.

Guards:
  message-loss: queue old would be deleted, and holds about 1 message.

Plan: 2 to create, 2 to update, 1 to delete.
It needs consent: --allow message-loss
`,
  });
});

test("without a terminal a guard refuses, rather than prompting", async () => {
  const app = await strictApp([[{ createQueue: "q" }]], { lagMs: 0 });
  await app.migrate();
  await app.send("q", "payment");

  expect(await app.run("rollback")).toMatchObject({
    exitCode: 1,
    stderr: `Error: Refused without consent. Nothing was changed. [message-loss]
  message-loss: queue q would be deleted, and holds about 1 message.

To keep the messages, let consumers drain them, or go forward with a migration that uses moveMessagesTo.
To go ahead regardless, run again with --allow message-loss
`,
  });
});

test("drift exits 2, and text from AWS cannot drive the terminal", async () => {
  const app = await strictApp([[{ createQueue: "q" }]], { lagMs: 0 });
  await app.migrate();
  await app.setAttributes("q", { KmsMasterKeyId: "alias/\u009b31m" });

  expect(await app.run("drift")).toMatchObject({
    exitCode: 2,
    stdout: expect.stringContaining("kmsMasterKeyId: alias/\\u009b31m -> (none)"),
  });
  expect(await app.run("repair")).toMatchObject({
    exitCode: 0,
    stdout: expect.stringContaining("Repaired: 0 created, 1 updated"),
  });
});
