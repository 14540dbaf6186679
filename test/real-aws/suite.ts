// What only a real account can settle. It uses names of its own, and deletes what it made.
import { expect, onTestFinished, test } from "vitest";
import { drift } from "../../src/api/drift.js";
import { migrate } from "../../src/api/migrate.js";
import { rollback } from "../../src/api/rollback.js";
import { migrationFiles, onlooker } from "../support/app.js";
import { tempProject } from "../support/project.js";
import { accessRules } from "./access-rules.js";
import { type Account, timeout, uniqueName } from "./account.js";
import { ruleOn, serviceRules } from "./rules.js";

export function realAccountSuite(connect: () => Promise<Account>) {
  serviceRules(ruleOn(connect));
  accessRules(ruleOn(connect));

  async function project(migrations: object[][]) {
    const account = await connect();
    const env = uniqueName();
    const config = {
      app: "fanout-test",
      state: "sqlite:state.db",
      environments: { [env]: { account: account.account } },
    };
    const { root } = tempProject({ "fanout.yml": config, ...migrationFiles(migrations) });
    const options = { cwd: root, env, testing: { clock: account.clock, asAws: true } };
    onTestFinished(async () => void (await rollback({ ...options, all: true, allow: ["message-loss"] })), timeout);
    const aws = onlooker(account);
    return {
      options,
      publish: (topic: string, body: string, type: string) => aws.publish(`${env}-${topic}`, body, { type }),
      send: (queue: string, body: string) => aws.send(`${env}-${queue}`, body),
      pause: (seconds: number) => account.clock.sleep(seconds * 1000),
      /** A short poll samples only some of SQS's servers, so one empty answer proves nothing. */
      async collect(queue: string) {
        const bodies = new Set<string>();
        for (let round = 0; round < 15; round++) {
          for (const body of await aws.take(`${env}-${queue}`)) bodies.add(body);
          await account.clock.sleep(1000);
        }
        return [...bodies].sort();
      },
      async expectNoDrift() {
        await account.clock.sleep(60_000);
        expect(await drift(options)).toMatchObject({ changes: [], broken: [] });
      },
    };
  }

  test("derived permission lets SNS deliver, and the filter decides what", { timeout }, async () => {
    const app = await project([
      [
        { createTopic: "t" },
        { createQueue: "q" },
        { subscribe: { topic: "t", queue: "q", filterPolicy: { type: ["paid"] } } },
      ],
    ]);
    await migrate(app.options);
    await app.pause(900);

    for (const type of ["paid", "placed"]) await app.publish("t", type, type);

    expect(await app.collect("q")).toEqual(["paid"]);
  });

  test("settings, policies and a filter's scope are set and reset, and read back as the same", {
    timeout,
  }, async () => {
    const route = { topic: "t", queue: "q" };
    const policy = (Action: string) => [{ Effect: "Allow", Principal: { AWS: "${account}" }, Action: [Action] }];
    const app = await project([
      [
        { createTopic: "t" },
        { createQueue: "q" },
        { createQueue: "dead" },
        { createQueue: "f.fifo" },
        { subscribe: { ...route, filterPolicy: { a: ["1"] } } },
      ],
      [
        {
          updateTopic: {
            name: "t",
            displayName: "Test",
            signatureVersion: 2,
            kmsMasterKeyId: "alias/aws/sns",
            policy: policy("sns:Publish"),
          },
        },
        {
          updateQueue: {
            name: "q",
            delaySeconds: 5,
            maximumMessageSize: "512KiB",
            deadLetter: { queue: "dead", maxReceiveCount: 3 },
            policy: policy("sqs:SendMessage"),
          },
        },
        {
          updateQueue: {
            name: "dead",
            messageRetentionPeriod: "14d",
            redriveAllowPolicy: { redrivePermission: "byQueue", sourceQueueArns: ["q"] },
          },
        },
        {
          updateQueue: {
            name: "f",
            kmsMasterKeyId: "alias/aws/sqs",
            deduplicationScope: "messageGroup",
            fifoThroughputLimit: "perMessageGroupId",
          },
        },
        {
          updateSubscription: {
            ...route,
            rawMessageDelivery: true,
            deadLetter: { queue: "dead" },
            filterPolicyScope: "MessageBody",
            filterPolicy: { a: { b: ["1"] } },
          },
        },
      ],
    ]);
    await migrate({ ...app.options, to: "1" });
    await migrate(app.options);
    await app.expectNoDrift();

    await rollback(app.options);
    await app.expectNoDrift();
  });

  test("a queue is replaced with its messages, and its name is taken again at once by the rollback", {
    timeout,
  }, async () => {
    const app = await project([
      [{ createQueue: "old" }],
      [{ createQueue: "new" }, { deleteQueue: { name: "old", moveMessagesTo: "new" } }],
    ]);
    await migrate({ ...app.options, to: "1" });
    await app.pause(2);
    for (const body of ["a", "b"]) await app.send("old", body);

    await migrate(app.options);
    await rollback(app.options);

    expect(await app.collect("old")).toEqual(["a", "b"]);
  });
}
