import { describe, expect, test } from "vitest";
import { SETTINGS } from "../../src/kinds/lookup.js";
import { unlistedEnvironments } from "../../src/migration/conditions.js";
import { fold, foldSteps } from "../../src/migration/fold.js";
import { restoreMigration } from "../../src/migration/migration.js";
import { folded, meaning, modelOf, SAMPLE, SCOPE, up } from "./support.js";

const ROUTED = up("createTopic: t", "createQueue: { name: q, deadLetter: 3 }", "subscribe: { topic: t, queue: q }");
const ARN = "arn:aws:sqs:eu-west-1:222222222222:theirs";

test("settings come out as AWS takes them, each with the place that set it", () => {
  const model = modelOf(SAMPLE);
  const billing = model.queues.get("billing");
  expect(billing?.settings).toEqual({ VisibilityTimeout: "120", MaximumMessageSize: "262144" });
  expect(billing?.origins.VisibilityTimeout).toEqual({
    version: "1",
    place: { file: "1_test.yml", line: 7, column: 7, text: "      visibilityTimeout: 2m" },
  });
  expect([...model.subscriptions.values()][0]?.settings).toEqual({
    RawMessageDelivery: "true",
    FilterPolicyScope: "MessageBody",
    FilterPolicy: '{"type":["paid"],"total":[{"numeric":[">",0]}]}',
  });
  expect([...model.queues.keys()]).toEqual(["billing", "billing-dlq", "audit-dev"]);
});

test.each(["topic", "queue"] as const)("every %s setting with a default can be set and reset", (kind) => {
  const title = kind === "topic" ? "Topic" : "Queue";
  for (const { key, attribute, default: value } of SETTINGS[kind].values()) {
    if (value === undefined) continue;
    const created = up(`create${title}: { name: x.fifo, ${key}: ${value} }`);
    const reset = up(`update${title}: { name: x, ${attribute}: null }`);
    expect(modelOf(created)[`${kind}s`].get("x")?.settings).toEqual({ [attribute]: value });
    const after = modelOf([created, reset])[`${kind}s`].get("x");
    expect([after?.settings, after?.origins[attribute]?.version]).toEqual([{}, "2"]);
  }
});

test("an update merges tags and replaces the rest", () => {
  const model = modelOf([
    up("createQueue: { name: q, delaySeconds: 5, visibilityTimeout: 9, tags: { a: 1, b: 2 } }"),
    up("updateQueue: { name: q, delaySeconds: 6, tags: { a: null, c: 3 } }"),
  ]);
  expect(model.queues.get("q")?.tags).toEqual({ b: "2", c: "3" });
  expect(model.queues.get("q")?.settings).toEqual({ DelaySeconds: "6", VisibilityTimeout: "9" });
});

describe("names", () => {
  test("FIFO follows from a suffix, a physical name, an ARN or AWS's own key", () => {
    const model = modelOf(
      up(
        "createQueue: a.fifo",
        "createQueue: { name: b, physicalName: legacy.fifo }",
        `useQueue: { name: c, arn: "${ARN}.fifo" }`,
        "createQueue: { name: d, FifoQueue: true }",
      ),
    );
    expect([...model.queues.values()].map(({ name }) => name)).toEqual([
      { kind: "queue", logical: "a", fifo: true },
      { kind: "queue", logical: "b", fifo: true, physical: "legacy.fifo" },
      { kind: "queue", logical: "c", fifo: true, external: { arn: `${ARN}.fifo` } },
      { kind: "queue", logical: "d", fifo: true },
    ]);
  });

  test("a conventional name takes its defaults, and can be referred to either way", () => {
    const model = modelOf(
      up(
        "createTopic: { type: paid }",
        "useTopic: { name: { type: sent, kind: command }, app: mail }",
        "createQueue: { name: { publisher: any, dest: stat } }",
        "subscribe: { topic: { type: paid }, queue: event-queue-any-all-stat }",
      ),
    );
    expect([...model.topics.keys()]).toEqual(["event-fanout-shop-paid", "command-fanout-mail-sent"]);
    expect([...model.subscriptions.values()][0]?.target).toMatchObject({
      queue: { conventional: { type: "all", kind: "event", publisher: "any", dest: "stat" } },
    });
  });

  test("an ARN may stand for a dead-letter queue or an sqs endpoint", () => {
    const model = modelOf(
      up(
        "createTopic: t",
        `createQueue: { name: q, RedrivePolicy: '{"deadLetterTargetArn":"${ARN}","maxReceiveCount":"4"}' }`,
        `subscribe: { topic: t, protocol: sqs, endpoint: "${ARN}" }`,
      ),
    );
    const theirs = { kind: "queue", logical: ARN, fifo: false, external: { arn: ARN } };
    expect(model.queues.get("q")?.deadLetter).toEqual({ queue: theirs, maxReceiveCount: 4 });
    expect([...model.subscriptions.values()][0]?.target).toEqual({ is: "queue", queue: theirs });
  });
});

describe("a companion", () => {
  test("can be tuned, and outlives a change of count", () => {
    const model = modelOf([
      ROUTED,
      up("updateQueue: { name: q-dlq, delaySeconds: 1 }", "updateQueue: { name: q, deadLetter: 9 }"),
    ]);
    expect(model.queues.get("q-dlq")).toMatchObject({
      name: { companionOf: { logical: "q" } },
      settings: { DelaySeconds: "1" },
    });
    expect(model.deletions).toEqual([]);
  });

  test("goes with its deadLetter", () => {
    const model = modelOf([ROUTED, up("updateQueue: { name: q, deadLetter: null }")]);
    expect([...model.queues.keys()]).toEqual(["q"]);
    expect(model.deletions).toMatchObject([{ is: "resource", name: { logical: "q-dlq" }, origin: { version: "2" } }]);
  });

  test("hands its messages to the dead-letter queue of its queue's successor", () => {
    const replace = up(
      "createQueue: { name: r, deadLetter: 3 }",
      "unsubscribe: { topic: t, queue: q }",
      "deleteQueue: { name: q, moveMessagesTo: r }",
    );
    expect(modelOf([ROUTED, replace]).deletions).toMatchObject([
      { is: "subscription" },
      { name: { logical: "q" }, moveMessagesTo: { logical: "r" } },
      { name: { logical: "q-dlq" }, moveMessagesTo: { logical: "r-dlq" } },
    ]);
  });
});

test("a queue and the dead-letter queue that allows it can come and go in one migration", () => {
  const create = up(
    "createQueue: { name: d, redriveAllowPolicy: { redrivePermission: byQueue, sourceQueueArns: q } }",
    "createQueue: { name: q, deadLetter: { queue: d, maxReceiveCount: 2 } }",
  );
  expect(modelOf(create).queues.get("d")?.settings).toEqual({
    RedriveAllowPolicy: '{"redrivePermission":"byQueue","sourceQueueArns":["q"]}',
  });
  expect(modelOf([create, up("deleteQueue: q", "deleteQueue: d")]).queues.size).toBe(0);
  expect(folded([create, up("deleteQueue: q")]).findings).toMatchObject([{ rule: "still-referred" }]);
});

test("a leftover is deleted by its physical name", () => {
  expect(modelOf(up("deleteQueue: { physicalName: old.fifo }")).deletions).toMatchObject([
    { is: "resource", leftover: true, name: { physical: "old.fifo", fifo: true } },
  ]);
});

test("forgetting takes the companion and the subscriptions along, deletes nothing, and frees the name", () => {
  const model = modelOf([ROUTED, up("forgetQueue: q", "createQueue: q", "useTopic: u", "forgetTopic: u")]);
  expect(model.forgotten).toMatchObject({
    topics: [],
    queues: [{ name: { logical: "q" }, forgotten: { version: "2" } }, { name: { logical: "q-dlq" } }],
    subscriptions: [{ topic: { logical: "t" } }],
  });
  expect([model.subscriptions.size, model.deletions, [...model.topics.keys()]]).toEqual([0, [], ["t"]]);
});

test("grants add up, and go once nothing is left of them", () => {
  const grants = [ROUTED, up("grant: { role: r, publish: [t, q] }", "grant: { role: r, publish: t, consume: q }")];
  expect(modelOf(grants).grants.get("r")).toMatchObject({
    publish: [{ kind: "topic" }, { kind: "queue" }],
    consume: [{ logical: "q" }],
  });
  expect(modelOf([...grants, up("revoke: { role: r, publish: [t, q] }")]).deletions).toEqual([]);
  for (const revoke of ["r", "{ role: r, publish: [t, q], consume: q }"]) {
    const model = modelOf([...grants, up(`revoke: ${revoke}`)]);
    expect([model.grants.size, meaning(model.deletions)]).toEqual([0, [{ is: "grant", role: "r" }]]);
  }
});

describe("setDefaults", () => {
  test("applies to what follows, where it fits, and yields to what is given", () => {
    const model = modelOf(
      up(
        "createQueue: before",
        "setDefaults: { queue: { delaySeconds: 1, contentBasedDeduplication: true, kmsMasterKeyId: k, tags: { a: b } } }",
        "setDefaults: { queue: { tags: { c: d } }, subscription: { rawMessageDelivery: true } }",
        "createQueue: { name: f.fifo, deadLetter: 2 }",
        "createQueue: { name: s, delaySeconds: null, sqsManagedSseEnabled: true, tags: { a: null } }",
        "createTopic: t",
        "subscribe: { topic: t, queue: s }",
        "subscribe: { topic: t, protocol: email, endpoint: ops@example.com }",
      ),
    );
    expect([...model.queues.values()].map(({ settings, tags }) => [settings, tags])).toEqual([
      [{}, {}],
      [
        { DelaySeconds: "1", ContentBasedDeduplication: "true", KmsMasterKeyId: "k" },
        { a: "b", c: "d" },
      ],
      [{}, {}],
      [{ SqsManagedSseEnabled: "true" }, { c: "d" }],
    ]);
    expect([...model.subscriptions.values()].map(({ settings }) => settings)).toEqual([
      { RawMessageDelivery: "true" },
      {},
    ]);
  });

  test("gives no deadLetter to a dead-letter queue", () => {
    const named = "createQueue: { name: q, deadLetter: { queue: dead, maxReceiveCount: 2 } }";
    for (const fields of ["{ maxReceiveCount: 5 }", "{ maxReceiveCount: 5, queue: dead }"]) {
      const model = modelOf(up(`setDefaults: { queue: { deadLetter: ${fields} } }`, "createQueue: dead", named));
      expect([[...model.queues.keys()], model.queues.get("dead")?.deadLetter]).toEqual([["dead", "q"], undefined]);
    }
  });

  test("never takes away a companion that may hold messages", () => {
    const first = up("setDefaults: { queue: { deadLetter: 5 } }", "createQueue: dead");
    const model = modelOf([first, up("createQueue: { name: q, deadLetter: { queue: dead, maxReceiveCount: 2 } }")]);
    expect([...model.queues.keys()]).toEqual(["dead", "dead-dlq", "q"]);
  });
});

describe("conditions and variables", () => {
  const conditional = up(
    'createQueue: { name: a, only: production, delaySeconds: "${only_there}" }',
    "createQueue: { name: b, except: [pr-*] }",
    "{ createQueue: c, only: [pr-*, dev] }",
  );

  test.each([
    ["dev", {}, ["b", "c"]],
    ["pr-7", {}, ["c"]],
    ["production", { only_there: 1 }, ["a", "b"]],
  ])("in %s", (env, vars, queues) => {
    expect([...modelOf(conditional, { env, vars }).queues.keys()]).toEqual(queues);
  });

  test("a condition that fits no listed environment is pointed out", () => {
    const { migrations } = folded(up("createQueue: { name: a, only: [pr-1, prodution] }"));
    expect(unlistedEnvironments(migrations, ["production", "pr-*"])).toMatchObject([
      { severity: "warning", message: expect.stringContaining('Did you mean "production"?'), place: { column: 42 } },
    ]);
  });

  test("a lone variable keeps its type, and nothing is substituted twice", () => {
    const filter =
      '{ a: "${list}", b: ["${n}"], c: ["${n}x", "$${n}", "${aws:username}", "${none:-d}", "${sly}"], "${app}": "${region}" }';
    const model = modelOf([ROUTED, up(`updateSubscription: { topic: t, queue: q, filterPolicy: ${filter} }`)], {
      vars: { list: ["x", "y"], n: 5, sly: "${n}" },
    });
    expect(JSON.parse([...model.subscriptions.values()][0]?.settings.FilterPolicy ?? "")).toEqual({
      a: ["x", "y"],
      b: [5],
      c: ["5x", "${n}", "${aws:username}", "d", "${n}"],
      shop: ["eu-west-1"],
    });
  });
});

describe("down", () => {
  const change = up(
    "updateQueue: { name: q, visibilityTimeout: 1m }",
    "createTopic: u",
    "grant: { role: r, publish: u }",
  );

  test("that leads back is accepted, and leaves no trace", () => {
    const down = "down: [revoke: r, deleteTopic: u, updateQueue: { name: q, visibilityTimeout: 30 }]";
    expect(modelOf([ROUTED, change + down])).toEqual(modelOf([ROUTED, change]));
  });

  test("that does not is told each difference", () => {
    const { findings } = folded([ROUTED, `${change}down: [revoke: r, unsubscribe: { topic: t, queue: q }]`]);
    expect(findings.map(({ message }) => message)).toEqual([
      'down does not lead back: it leaves the topic "u".',
      'down does not lead back: visibilityTimeout of the queue "q" was unset, and would be 60.',
      "down does not lead back: it leaves no subscription t -> q.",
    ]);
  });
});

test("stepping gives the Model that each prefix of the migrations gives", () => {
  const { migrations } = folded([ROUTED, up("updateQueue: { name: q, deadLetter: null }"), up("forgetQueue: q")]);
  const steps = [...foldSteps(migrations.toReversed(), SCOPE)].map(({ model }) => model);
  expect(steps).toEqual([1, 2, 3].map((length) => fold(migrations.slice(0, length), SCOPE).model));
});

describe("a migration from the version table", () => {
  test("means what its file did", () => {
    const { migrations, model } = folded(`allow: removal\nirreversible: why\n${SAMPLE}`);
    const restored = migrations.map(({ version, name, document }) =>
      restoreMigration(JSON.parse(JSON.stringify({ version, name, document }))),
    );
    const { checksum } = migrations[0] ?? {};
    expect(restored).toMatchObject([{ checksum, allow: ["removal"], irreversible: "why", description: "Orders" }]);
    expect(meaning(fold(restored, SCOPE))).toEqual(meaning({ model, findings: [] }));
  });

  test("from a newer release is refused", () => {
    const stored = restoreMigration({ version: "7", name: "new", document: { up: [{ createBus: { name: "b" } }] } });
    expect(fold([stored], SCOPE).findings).toMatchObject([
      { message: expect.stringContaining("recorded migration 7"), fix: expect.stringContaining("newer release") },
    ]);
  });
});
