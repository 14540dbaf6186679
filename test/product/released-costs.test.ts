// A project of topics and queues alone pays nothing for the other kinds, but for the look before a deletion.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import * as current from "../../src/index.js";
import { strictApp } from "../support/app.js";
import { startFanout } from "../support/project.js";
import { buildRelease, WITHOUT_RELEASE } from "../support/released.js";
import { enforceIam } from "../support/strict/iam-policies.js";

const connected = (queue: string) => [
  { createQueue: queue },
  { subscribe: { topic: "orders", queue, filterPolicy: { type: ["paid"] } } },
  { grant: { role: "worker", consume: [queue] } },
];

const MIGRATIONS = [
  [{ createTopic: "orders" }, ...connected("old")],
  [{ updateQueue: { name: "old", visibilityTimeout: 90 } }],
  [
    ...connected("new"),
    { unsubscribe: { topic: "orders", queue: "old" } },
    { revoke: { role: "worker", consume: ["old"] } },
    { deleteQueue: { name: "old", moveMessagesTo: "new" } },
  ],
];

const LOOKS = ["cloudwatch:DescribeAlarms", "events:ListRuleNamesByTarget", "lambda:ListEventSourceMappings"];

let release: Awaited<ReturnType<typeof buildRelease>>;
beforeAll(async () => {
  if (!WITHOUT_RELEASE) release = await buildRelease();
});
afterAll(() => release?.remove());

async function plainApp() {
  // Without lag, no poll makes the counts vary.
  const app = await strictApp(MIGRATIONS, { lagMs: 0 });
  await app.aws.iam.createRole({ RoleName: "worker", AssumeRolePolicyDocument: "{}" });
  return app;
}

/** By command, how often it makes each call. */
async function callsOf(library) {
  const { aws, options } = await plainApp();
  const commands = {
    plan: () => library.plan({ ...options, to: "1" }),
    create: () => library.migrate({ ...options, to: "1" }),
    nothing: () => library.migrate({ ...options, to: "1" }),
    update: () => library.migrate({ ...options, to: "2" }),
    drift: () => library.drift(options),
    status: () => library.status(options),
    replace: () => library.migrate(options),
    rollback: () => library.rollback(options),
  };
  const counts = {};
  for (const [name, command] of Object.entries(commands)) {
    const since = aws.calls.length;
    await command();
    aws.clock.advance(120_000);
    counts[name] = {};
    for (const { service, action } of aws.calls.slice(since))
      counts[name][`${service}:${action}`] = (counts[name][`${service}:${action}`] ?? 0) + 1;
  }
  return counts;
}

test.skipIf(WITHOUT_RELEASE)(
  "it makes no more calls than the release, but for the look before a deletion",
  async () => {
    const [was, is] = [await callsOf(release.library), await callsOf(current)];

    const more = Object.keys(is).flatMap((command) =>
      Object.entries<number>(is[command])
        .filter(([call, count]) => count > (was[command][call] ?? 0))
        .map(([call]) => `${command} ${call}`),
    );

    // These find other subscriptions' dead letters.
    const looks = [...LOOKS, "sns:GetSubscriptionAttributes", "sns:ListSubscriptions"];
    expect(more.sort()).toEqual(
      ["replace", "rollback"].flatMap((command) => looks.map((call) => `${command} ${call}`)),
    );
  },
);

test.skipIf(WITHOUT_RELEASE)("it works under the release's IAM policy, with one warning when it deletes", async () => {
  const app = await plainApp();
  const iam = enforceIam(app.aws);
  iam.assume(await release.library.iam({ ...app.options, account: app.aws.account }));
  const unverified = ({ warnings }) => warnings.filter((warning) => warning.includes("unverified"));

  expect(unverified(await app.migrate({ to: "2" }))).toEqual([]);
  expect(await app.drift()).toMatchObject({ changes: [], broken: [] });
  expect(iam.denials).toEqual([]);

  expect(unverified(await app.migrate())).toHaveLength(1);
  app.later();
  expect(unverified(await app.rollback())).toHaveLength(1);
  expect(await app.queues()).toEqual(["old"]);
  expect([...new Set(iam.denials.map((denial) => denial.split(" ")[0]))].sort()).toEqual(LOOKS);
});

test("it loads no other service's client until it deletes something", async () => {
  const app = await plainApp();
  async function clientsLoadedBy(...args: string[]) {
    // Node lists there every script that the process has loaded.
    const folder = join(app.root, `loaded-${args.join("")}`);
    const { exitCode } = await startFanout(args, app.root, { ...app.env, NODE_V8_COVERAGE: folder }).done;
    expect(exitCode).toBe(0);
    const scripts = readdirSync(folder).flatMap((name) => JSON.parse(readFileSync(join(folder, name), "utf8")).result);
    const chunks = scripts.filter(({ url }) => /^file:.*\/dist\/[^/]+$/.test(url));
    const code = chunks.map(({ url }) => readFileSync(fileURLToPath(url), "utf8")).join();
    const services = ["CloudWatch", "EventBridge", "KMS", "Lambda", "S3", "SQS", "SSM"];
    return services.filter((service) => code.includes(`??"${service}"`));
  }

  expect(await clientsLoadedBy("migrate", "--to", "2")).toEqual(["SQS"]);
  expect(await clientsLoadedBy("plan")).toEqual(["CloudWatch", "EventBridge", "Lambda", "SQS"]);
});
