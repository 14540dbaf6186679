import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { type GenerateOptions, generate } from "../../src/api/generate.js";
import { fold } from "../../src/migration/fold.js";
import { readMigrations } from "../../src/migration/read.js";
import { loadProject, scopeOf } from "../../src/project/project.js";
import { meaning, up } from "../migration/support.js";
import { tempProject } from "../support/project.js";

const clock = { now: () => Date.UTC(2025, 0, 31, 9, 5), sleep: async () => {} };

function shop(first?: string, config = "app: shop") {
  const project = tempProject({ "fanout.yml": config, ...(first && { "migrations/1_first.yml": first }) });
  const cwd = project.root;
  const read = () => readMigrations(join(cwd, "migrations"), cwd);
  return {
    ...project,
    generate: (options: Partial<GenerateOptions>) => generate({ cwd, name: "next", testing: { clock }, ...options }),
    lastOperations: () => read().migrations.at(-1)?.document.up,
    model(env = "dev") {
      const { model, findings } = fold(read().migrations, scopeOf(loadProject({ cwd, env })));
      expect([...read().findings, ...findings]).toEqual([]);
      return model;
    },
  };
}

test("the command writes a topic, a queue and their subscription", async () => {
  const project = shop();
  const { stdout } = await project.run(..."generate orders --topic orders --queue billing --dead-letter".split(" "));
  expect(stdout).toMatch(/^Created migrations\/\d{14}_orders\.yml\n$/);
  expect(project.lastOperations()).toEqual([
    { createTopic: { name: "orders" } },
    { createQueue: { name: "billing", deadLetter: { maxReceiveCount: 5 } } },
    { subscribe: { topic: "orders", queue: "billing" } },
  ]);
});

test("commands that run at once get versions of their own", async () => {
  const project = shop();
  const results = await Promise.all(["a", "b", "c"].map((name) => project.json("generate", "migration", name)));
  expect(new Set(results.map(({ version }) => version)).size).toBe(3);
  expect(readdirSync(join(project.root, "migrations"))).toHaveLength(3);
});

test("with no flags the file is valid, points at its schema, and its examples are valid too", async () => {
  const project = shop();
  const { file } = await project.generate({ name: "Add BillingQueue!" });
  expect(file).toBe("migrations/20250131090500_add_billing_queue.yml");
  expect(project.model().queues.size).toBe(0);
  const text = readFileSync(join(project.root, file), "utf8");
  expect(existsSync(join(project.root, "migrations", /\$schema=(.*)/.exec(text)?.[1] ?? "none"))).toBe(true);
  project.write(file, text.replace(/^ {2}# /gm, "  "));
  expect(project.model().subscriptions.size).toBe(1);
});

test("versions rise, even past one from the future", async () => {
  const project = shop();
  const versions = [(await project.generate({})).version, (await project.generate({})).version];
  project.write("migrations/90000000000000000_later.yml", "up: []");
  expect([...versions, (await project.generate({})).version]).toEqual([
    "20250131090500",
    "20250131090501",
    "90000000000000001",
  ]);
});

test("only what is lacking is created", async () => {
  const project = shop(up("createTopic: t.fifo", "createQueue: a.fifo", "subscribe: { topic: t, queue: a }"));
  await project.generate({
    topics: ["t"],
    queues: ["a", "b"],
    fifo: true,
    deadLetter: 3,
    filter: '{"x":{"y":["no"]}}',
    filterScope: "body",
    raw: true,
  });
  const delivery = { rawMessageDelivery: true, filterPolicyScope: "MessageBody", filterPolicy: { x: { y: ["no"] } } };
  expect(project.lastOperations()).toEqual([
    { updateQueue: { name: "a", deadLetter: { maxReceiveCount: 3 } } },
    { createQueue: { name: "b", fifo: true, deadLetter: { maxReceiveCount: 3 } } },
    { updateSubscription: { topic: "t", queue: "a", ...delivery } },
    { subscribe: { topic: "t", queue: "b", ...delivery } },
  ]);
});

test.each<[Partial<GenerateOptions>, string]>([
  [{ name: "../" }, "invalid-name"],
  [{ queues: ["a b"] }, "invalid-name"],
  [{ raw: true, queues: ["q"] }, "usage"],
  [{ deadLetter: true }, "usage"],
  [{ topics: ["t"], queues: ["q"], filter: "{type:paid}" }, "usage"],
  [{ topics: ["t"], queues: ["q"], filter: { a: { b: [1] } } }, "invalid-files"],
  [{ topics: ["t"], queues: ["f.fifo"] }, "invalid-files"],
  [{ queues: ["q"], fifo: true }, "fifo-mismatch"],
  [{ queues: ["q"] }, "nothing-to-generate"],
  [{ replace: "none" }, "unknown-queue"],
  [{ replace: "q-dlq" }, "cannot-replace"],
])("%j is refused, and writes no migration", async (options, code) => {
  const project = shop(up("createTopic: t", "createQueue: { name: q, deadLetter: 2 }"));
  await expect(project.generate(options)).rejects.toMatchObject({ code });
  expect(readdirSync(join(project.root, "migrations"))).toEqual(["1_first.yml"]);
});

describe("a replacement", () => {
  const HISTORY = up(
    "createTopic: orders",
    "createTopic: audit",
    "setDefaults: { queue: { delaySeconds: 2, contentBasedDeduplication: true, tags: { a: b } } }",
    'createQueue: { name: old, visibilityTimeout: "${wait}", deadLetter: 4, tags: { env: "${env}", gone: x } }',
    "updateQueue: { name: old, tags: { gone: null } }",
    "updateQueue: { name: old, only: production, messageRetentionPeriod: 9d }",
    "updateQueue: { name: old-dlq, redriveAllowPolicy: { redrivePermission: byQueue, sourceQueueArns: [old, other] } }",
    "createQueue: { name: other, deadLetter: { queue: old-dlq, maxReceiveCount: 2 } }",
    "subscribe: { topic: orders, queue: old, filterPolicy: { a: [b] }, deadLetter: old-dlq }",
    "subscribe: { topic: audit, queue: old, except: dev }",
    'subscribe: { topic: audit, protocol: https, endpoint: "https://${env}.example.com", deadLetter: old-dlq }',
    'grant: { role: "${env}-worker", publish: orders, consume: [old, old-dlq] }',
    "setDefaults: { queue: { receiveMessageWaitTimeSeconds: 20, tags: { c: d } }, subscription: { rawMessageDelivery: true } }",
  );

  test.each([
    [
      "listed",
      "{ app: shop, vars: { wait: 10 }, environments: { dev: {}, production: { vars: { wait: 1m } }, pr-*: {} } }",
    ],
    ["not listed", "{ app: shop, vars: { wait: 10 } }"],
  ])("differs from the old queue only by name, in every environment, when they are %s", async (_how, config) => {
    const project = shop(HISTORY, config);
    const environments = ["dev", "production", "pr-4"];
    const declared = (env: string) => meaning({ ...project.model(env), deletions: undefined });
    const before = environments.map(declared);
    await project.generate({ replace: "old" });
    expect(environments.map(declared)).toEqual(JSON.parse(JSON.stringify(before).replaceAll(/\bold\b/g, "old-v2")));
    expect(project.model().deletions.slice(-2)).toMatchObject([
      { name: { logical: "old" }, moveMessagesTo: { logical: "old-v2" } },
      { name: { logical: "old-dlq" }, moveMessagesTo: { logical: "old-v2-dlq" } },
    ]);
  });

  test("can change the type and the name", async () => {
    const project = shop(up("createQueue: { name: q-v2, physicalName: legacy, adopt: true, delaySeconds: 1m }"));
    await project.generate({ replace: "q-v2", fifo: true });
    expect(project.lastOperations()).toEqual([
      { createQueue: { name: "q-v3", fifo: true, delaySeconds: 60 } },
      { deleteQueue: { name: "q-v2", moveMessagesTo: "q-v3" } },
    ]);
    await project.generate({ replace: "q-v3", queues: ["jobs"] });
    expect([...project.model().queues.keys()]).toEqual(["jobs"]);
  });
});
