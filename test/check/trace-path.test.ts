import { describe, expect, test } from "vitest";
import { trace } from "../../src/api/trace.js";
import { traceText } from "../../src/cli/views/trace.js";
import { strictApp } from "../support/app.js";
import { addFunction, receivedBy } from "../support/strict/lambda.js";
import { projectOf } from "./support.js";

const filtering = (body: object) => ({ filterPolicy: body, filterPolicyScope: "MessageBody" });
const BIG = { detail: { amount: [{ numeric: [">", 100] }] } };

const PATH = [
  { createTopic: "t" },
  ...["raw", "wrapped", "direct", "jpegs"].map((name) => ({ createQueue: name })),
  { subscribe: { topic: "t", queue: "raw", rawMessageDelivery: true } },
  { subscribe: { topic: "t", queue: "wrapped", ...filtering({ source: ["bank"] }) } },
  { subscribe: { topic: "t", queue: "jpegs", ...filtering({ Records: { s3: { object: { key: ["in/a+b.jpg"] } } } }) } },
  { createTrigger: { queue: "raw", function: "big", filterCriteria: { body: BIG } } },
  { createTrigger: { queue: "wrapped", function: "blind", filterCriteria: { body: BIG } } },
  {
    createRule: {
      name: "payouts",
      eventPattern: { source: ["bank"] },
      targets: [{ topic: "t" }, { queue: "direct", inputPath: "$.detail" }],
    },
  },
  { createTrigger: { queue: "direct", function: "book", filterCriteria: { body: { amount: [5] } } } },
  { createNotification: { name: "new", bucket: "photos", events: ["s3:ObjectCreated:*"], prefix: "in/", topic: "t" } },
];

const event = (amount: number, source = "bank") =>
  JSON.stringify({ source, "detail-type": "payout", detail: { amount } });
const flat = (routes) => routes.flatMap((route) => [route, ...flat(route.next ?? [])]);
const reached = ({ routes }) => flat(routes).flatMap(({ delivered, endpoint }) => (delivered ? endpoint : []));
const offline = (operations: object[], files = {}) =>
  projectOf(
    operations.map((each) => JSON.stringify(each)),
    { naming: "{name}" },
    files,
  );
const traced = (operations: object[], options) => trace({ cwd: offline(operations).root, ...options });

async function deployed() {
  const app = await strictApp([PATH]);
  for (const name of ["big", "blind", "book"]) await addFunction(app.aws, name);
  await app.aws.s3.createBucket({ Bucket: "photos" });
  await app.migrate();
  app.aws.clock.advance(400_000);
  return app;
}

describe("declared", () => {
  test("each hop is shown under the one before, and a deletion is called one", async () => {
    const result = await traced(PATH, { topic: "rule:payouts", body: event(500) });
    expect(traceText(result, (_style, text) => text)).toMatchInlineSnapshot(`
      "An event for rule:payouts, as the migrations declare it

        yes  direct       the pattern matches
        no   -> book      the pattern does not take 500 for "body.amount", so Lambda deletes the message
        yes  t            the pattern matches
        no   -> jpegs     body key "Records.s3.object.key" is missing, but the filter wants "in/a+b.jpg"
        yes  -> raw       there is no filter
        yes     -> big    the pattern matches
        yes  -> wrapped   body key "source" is "bank"
        no      -> blind  the pattern finds no match at "body.detail.amount" (the body is SNS's wrapper, since delivery is not raw), so Lambda deletes the message

      It reaches 2 of 2 targets.
      Lambda deletes it from direct, unprocessed.
      Lambda deletes it from wrapped, unprocessed."
    `);
  });

  test.each([
    [{ topic: "rule:payouts", body: event(5) }, ["direct", "book", "t", "raw", "wrapped"]],
    [{ topic: "rule:payouts", body: event(5, "shop") }, []],
    [{ topic: "bucket:photos", key: "in/a b.jpg" }, ["t", "jpegs", "raw"]],
    [{ topic: "bucket:photos", key: "out/a.jpg" }, []],
    [{ topic: "bucket:photos", key: "in/a.jpg", event: "ObjectRemoved:Delete" }, []],
    [{ topic: "t", body: "plain" }, ["raw"]],
  ])("%j reaches %j", async (options, expected) => {
    expect(reached(await traced(PATH, options))).toEqual(expected);
  });

  test.each([
    [{ topic: "rule:payout", body: "{}" }, 'Did you mean "payouts"?'],
    [{ topic: "rule:payouts" }, "needs an event"],
    [{ topic: "rule:payouts", body: "[" }, "not a JSON object"],
    [{ topic: "rule:payouts", body: '{"Source": "bank"}' }, "entry for PutEvents"],
    [{ topic: "bucket:photos" }, "needs the key"],
    [{ topic: "bucket:photos", key: "a", event: "s3:ObjectCreated:*" }, "not a single event"],
    [{ topic: "t", key: "a" }, "A topic takes no key"],
    [{ topic: "t", live: true, with: ["."] }, "cannot be combined"],
  ])("refuses %j", (options, message) => expect(traced(PATH, options)).rejects.toThrow(message));

  const through = (target: object, body: object, more: object = { eventPattern: { source: ["bank"] } }) => [
    { createQueue: "q" },
    { createRule: { name: "r", ...more, targets: [{ queue: "q", ...target }] } },
    { createTrigger: { queue: "q", function: "f", filterCriteria: { body } } },
  ];
  const template = (inputTemplate: string) => ({
    inputTransformer: { inputPathsMap: { n: "$.detail.amount", s: "$.source", at: "$.time" }, inputTemplate },
  });

  test.each([
    ["yes", template('{"n": <n>, "s": <s>, "both": "<s>-<n>"}'), { n: [5], s: ["bank"], both: ["bank-5"] }],
    ["no", template('{"n": "<n>"}'), { n: [5] }],
    ["maybe", template('{"at": <at>}'), { at: [{ prefix: "2031" }] }],
    ["yes", { input: { fixed: true } }, { fixed: [true] }],
    ["maybe", {}, { id: ["7"] }],
    ["no", {}, { id: ["7"], source: ["shop"] }],
    ["maybe", { roleArn: "arn:aws:iam::111111111111:role/sender" }, { source: ["bank"] }],
  ])("is %s for the target %j and the filter %j", async (expected, target, body) => {
    const { routes } = await traced(through(target, body), { topic: "rule:r", body: event(5) });
    const { delivered, unverified } = routes[0].next[0];
    expect(unverified ? "maybe" : delivered ? "yes" : "no").toBe(expected);
  });

  test("a schedule brings its own event", async () => {
    const scheduled = through({}, { source: ["aws.events"] }, { scheduleExpression: "rate(5 minutes)" });
    expect(reached(await traced(scheduled, { topic: "rule:r" }))).toEqual(["q", "f"]);
  });

  test("a function is opened only to the topic that names it with `function`", async () => {
    const endpoint = "arn:aws:lambda:us-east-1:000000000000:function:f";
    const operations = [
      ...["a", "b"].map((name) => ({ createTopic: name })),
      { subscribe: { topic: "a", function: "f" } },
      { subscribe: { topic: "b", protocol: "lambda", endpoint } },
    ];
    expect((await traced(operations, { topic: "a" })).routes[0].unverified).toBeUndefined();
    expect((await traced(operations, { topic: "b" })).routes[0].unverified).toBe(true);
    expect(await offline(operations).found()).toEqual(["lambda-permission:5"]);
  });
});

test.each([
  [{ rule: "payouts", body: event(5), reaches: ["direct", "raw", "wrapped", "book"] }, undefined],
  [{ bucket: "photos", key: "in/a b.jpg", reaches: ["jpegs", "raw"] }, undefined],
  [{ rule: "payouts", body: event(5), reaches: ["direct", "raw", "wrapped", "big"] }, "Lambda deletes the message"],
  [{ rule: "payouts", body: event(5), reaches: ["direct", "raw"] }, "it also reaches wrapped"],
  [{ bucket: "photos", key: "out/a", reaches: ["raw"] }, 'with the prefix "in/"'],
  [{ bucket: "photo", key: "a", reaches: [] }, 'Did you mean "photos"?'],
  [{ bucket: "photos", reaches: [] }, "needs the key"],
  [{ topic: "t", rule: "payouts", reaches: [] }, "has both topic and rule"],
  [{ reaches: [] }, "needs topic, rule or bucket"],
])("the routing test %j finds: %s", async (written, message) => {
  const project = offline(PATH, { "fanout.test.yml": [{ name: "n", ...written }] });
  const errors = (await project.findings()).filter(({ severity }) => severity === "error");
  expect(errors.map((each) => each.message)).toEqual(message ? [expect.stringContaining(message)] : []);
});

describe("live", () => {
  test("agrees with the declared trace, and with what the functions get", async () => {
    const app = await deployed();
    for (const start of [
      { topic: "rule:payouts", body: event(500) },
      { topic: "bucket:photos", key: "in/a b.jpg" },
    ]) {
      const [live, declared] = [
        await trace({ ...app.options, ...start, live: true }),
        await trace({ ...app.options, ...start }),
      ];
      expect(reached(live)).toEqual(reached(declared));
    }
    await app.aws.eventbridge.putEvents({
      Entries: [{ Source: "bank", DetailType: "payout", Detail: '{"amount":500}' }],
    });
    await app.later();
    await expect
      .poll(() => ["big", "blind", "book"].map((name) => receivedBy(app.aws, name).length))
      .toEqual([1, 0, 0]);
  });

  test("sees a target that is shut out, and goes on without the triggers that it may not list", async () => {
    const app = await deployed();
    await app.setAttributes("direct", { Policy: "" });
    await app.later();
    app.deny("ListEventSourceMappings");
    const { routes } = await trace({ ...app.options, topic: "rule:payouts", body: event(5), live: true });
    expect(routes[0]).toMatchObject({ delivered: false, reason: expect.stringContaining("does not let EventBridge") });
    expect(routes[1].next[1]).toMatchObject({ endpoint: "raw", delivered: true, partial: true });
    expect(app.said("warning").match(/triggers of queues are unverified/g)).toHaveLength(1);
  });

  test("drift names each kind of route whose topic or queue is gone", async () => {
    const app = await deployed();
    await app.aws.sns.deleteTopic({ TopicArn: app.topicArn("t") });
    await app.aws.sqs.deleteQueue({ QueueUrl: await app.url("direct") });
    await app.later();
    expect((await app.drift()).broken.map(({ id, problem }) => `${id} ${problem}`)).toEqual(
      expect.arrayContaining([
        "direct -> book queue-missing",
        "payouts queue-missing",
        "payouts topic-missing",
        "photos/new topic-missing",
      ]),
    );
  });
});
