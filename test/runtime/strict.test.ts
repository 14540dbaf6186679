import { expect, test } from "vitest";
import { systemClock } from "../../src/base/clock.js";
import { createConsumer, createInbox, createInboxTable, createPublisher } from "../../src/runtime/index.js";
import { FakeClock, startStrictAws } from "../support/strict/index.js";
import { emptyDatabase, eventually, range, start } from "./support.js";

test("FIFO groups take effect once and in order through lost replies, failures and restarts", async () => {
  // The runtime's timers are real, so this AWS lives by real time too.
  await using aws = await startStrictAws({ clock: Object.assign(new FakeClock(), systemClock), lagMs: 0 });
  const { QueueUrl } = await aws.sqs.createQueue({ QueueName: "ledger.fifo", Attributes: { FifoQueue: "true" } });
  const ledger = { name: "ledger.fifo", arn: "", url: QueueUrl, fifo: true };
  const outputs = { app: "shop", env: "t", region: aws.region, account: aws.account, topics: {}, queues: { ledger } };
  const { knex } = await emptyDatabase("sqlite");
  await createInboxTable(knex);
  await knex.raw("create table effects (n integer)");
  const effects = () => knex("effects").orderBy("rowid").pluck("n");
  await createPublisher({ outputs, sqs: aws.sqs }).publishAll(
    range(60).map((n) => ({ queue: "ledger", event: "x", groupId: `${n % 4}`, data: { n } })),
  );

  const faults = { 3: "lose-reply", 6: "server-error", 10: "drop", 15: "lose-reply", 21: "throttle", 28: "drop" };
  let calls = 0;
  aws.intercept(() => faults[++calls]);
  const failing = new Set([0, 9, 22, 23, 47]);
  const options = { visibilityTimeoutSeconds: 1, waitTimeSeconds: 1, backoffSeconds: () => 0, onError() {} };
  const launch = () =>
    start(
      createConsumer({
        ...aws.productClients(),
        ...options,
        outputs,
        queue: "ledger",
        inbox: createInbox({ knex }),
      }).onOther(async ({ data }, { trx }) => {
        await trx("effects").insert(data);
        if (failing.delete(data.n)) throw new Error("not yet");
      }),
    );
  for (const due of [20, 60]) {
    const stops = [launch(), launch()];
    await eventually(async () => expect((await effects()).length).toBeGreaterThanOrEqual(due));
    await Promise.all(stops.map((stop) => stop()));
  }

  const byGroup = (ns: number[]) => ns.toSorted((a, b) => (a % 4) - (b % 4));
  expect(byGroup(await effects())).toEqual(byGroup(range(60)));
  expect(aws.calls.filter(({ fault }) => fault)).toHaveLength(6);
});
