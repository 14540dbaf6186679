import { strictApp } from "../support/app.js";
import type { App } from "../support/kill.js";
import { killMatrix } from "../support/kill-matrix.js";

const ROUTE = { topic: "orders", queue: "billing" };
const WIRED = [{ createTopic: "orders" }, { createQueue: "billing" }, { subscribe: ROUTE }];
const KEPT = { before: { billing: ["payment"] }, after: { billing: ["payment"] } };

/** Applied up to that version, with a message in the queue `billing`. */
async function applied(migrations: object[], to: string, config = {}) {
  const app = await strictApp(migrations, { config });
  await app.migrate({ to });
  await app.later();
  await app.send("billing", "payment");
  return app;
}

const migrate =
  (...allow: string[]) =>
  (app: App, options: object) =>
    app.migrate({ allow, ...options });

killMatrix("follows an edited file", {
  async prepare() {
    const app = await applied([[...WIRED, { createQueue: "dropped" }], [{ createTopic: "refunds" }]], "2");
    const slower = { createQueue: { name: "billing", visibilityTimeout: 90 } };
    app.write("migrations/1_step.yml", { up: [...WIRED.with(1, slower), { createQueue: "added" }] });
    return app;
  },
  run: migrate("edited"),
  messages: KEPT,
});

killMatrix("follows changed variables", {
  async prepare() {
    const migration = [
      { createTopic: "orders" },
      { createQueue: { name: "billing", messageRetentionPeriod: "${keep}" } },
      { createQueue: "ledger" },
      { subscribe: { topic: "orders", queue: "${reader}" } },
    ];
    const app = await applied([migration], "1", { vars: { reader: "billing", keep: "14d" } });
    app.write("fanout.yml", { app: "shop", naming: "{name}", vars: { reader: "ledger", keep: "1d" } });
    return app;
  },
  run: migrate("message-loss"),
  messages: KEPT,
});

killMatrix("forgets", {
  prepare: () => applied([WIRED, [{ forgetQueue: "billing" }, { forgetTopic: "orders" }]], "1"),
  run: migrate(),
  messages: KEPT,
});

killMatrix("adopts", {
  async prepare() {
    const adoption = [
      { createQueue: { name: "billing", adopt: true, visibilityTimeout: 90, tags: { team: "new" } } },
      { subscribe: { ...ROUTE, adopt: true, rawMessageDelivery: true } },
    ];
    const app = await strictApp([[{ createTopic: "orders" }], adoption]);
    await app.migrate({ to: "1" });
    const { sns, sqs } = app.aws;
    await sqs.createQueue({ QueueName: "billing", Attributes: { VisibilityTimeout: "60" }, tags: { team: "old" } });
    await sns.subscribe({ TopicArn: app.topicArn("orders"), Protocol: "sqs", Endpoint: app.queueArn("billing") });
    await app.later();
    await app.send("billing", "payment");
    return app;
  },
  run: migrate(),
  messages: KEPT,
});

killMatrix("only deletes", {
  async prepare() {
    const deletions = [
      { unsubscribe: ROUTE },
      { deleteTopic: "orders" },
      { deleteQueue: "spare" },
      { deleteQueue: { physicalName: "leftover" } },
    ];
    const app = await applied([[...WIRED, { createQueue: "spare" }], deletions], "1");
    await app.aws.sqs.createQueue({ QueueName: "leftover" });
    return app;
  },
  run: migrate("foreign"),
  messages: KEPT,
  leftovers: ["leftover"],
});

killMatrix("rolls back", {
  prepare() {
    const slower = { updateQueue: { name: "billing", visibilityTimeout: 90 } };
    return applied([[WIRED[1]], [WIRED[0], WIRED[2], slower]], "2");
  },
  run: (app, options) => app.rollback({ to: "1", ...options }),
  messages: KEPT,
});
