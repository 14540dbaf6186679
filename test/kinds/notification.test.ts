import { randomBytes } from "node:crypto";
import { S3 } from "@aws-sdk/client-s3";
import { describe, expect, test, vi } from "vitest";
import { selects } from "../../src/kinds/notification/selection.js";
import { folded, up } from "../migration/support.js";
import { migrationFiles, onlooker } from "../support/app.js";
import { clientsFor } from "../support/emulator.js";
import { tempProject } from "../support/project.js";
import { serverUrl } from "../support/servers.js";
import { bucketApp, CREATED, filter, notify } from "./bucket.js";

const PUT = "PutBucketNotificationConfiguration";
const OUR_ID = "fanout:shop/dev/new";
const FIRST = [{ createQueue: "resize" }, notify({ queue: "resize" })];
const summary = ({ changes }) => changes.map(({ action, kind, id }) => `${action} ${kind} ${id}`);
const ids = ({ QueueConfigurations = [] }) => QueueConfigurations.map(({ Id }) => Id).sort();

const OTHERS = {
  QueueConfigurations: [
    {
      Id: "tf <&> 1",
      QueueArn: "arn:aws:sqs:us-east-1:000000000000:gone",
      Events: CREATED,
      ...filter("Prefix", "a+b/"),
    },
  ],
  LambdaFunctionConfigurations: [
    {
      Id: "007",
      LambdaFunctionArn: "arn:aws:lambda:us-east-1:000000000000:function:f",
      Events: ["s3:ObjectRemoved:*"],
    },
  ],
  EventBridgeConfiguration: {},
};

test.each([
  [{}, "s3:ObjectCreated:Put", "any", true],
  [{}, "s3:ObjectRemoved:Delete", "any", false],
  [{ Events: '["s3:ObjectRemoved:Delete"]' }, "s3:ObjectRemoved:DeleteMarkerCreated", "any", false],
  [{ Prefix: "in/", Suffix: ".jpg" }, "s3:ObjectCreated:Copy", "in/a.jpg", true],
  [{ Prefix: "in/", Suffix: ".jpg" }, "s3:ObjectCreated:Copy", "in/a.JPG", false],
  [{ Prefix: "my+day%3D1/%C3%A9" }, "s3:ObjectCreated:Put", "my day=1/é", true],
  [{ Prefix: "day=1/" }, "s3:ObjectCreated:Put", "day=1/a", false],
  [{ Prefix: "in/*" }, "s3:ObjectCreated:Put", "in/a", false],
])("%j selects %s of %s: %s", (fields, event, key, expected) => {
  expect(selects({ Events: JSON.stringify(CREATED), ...fields }, { event, key })).toBe(expected);
});

test.each([
  ["bucket: photos, events: s3:ObjectCreated:Put", "A notification needs a destination."],
  ["bucket: photos, events: s3:ObjectCreated:Put, queue: q, topic: t", "not both"],
  ["bucket: photos, queue: q", "needs at least one event"],
  ["bucket: photos, queue: q, events: []", "needs at least one event"],
  ["bucket: s3://photos, queue: q, events: s3:ObjectCreated:Put", "a bucket's name"],
])("a migration with { %s } is told: %s", (keys, message) => {
  const { findings } = folded([up("createQueue: q", "createTopic: t", `createNotification: { name: n, ${keys} }`)]);
  expect(findings).toMatchObject([{ message: expect.stringContaining(message), place: { line: 4 } }]);
});

describe("in a document that others write too", () => {
  test("our entries deliver, send no test event, and leave the rest exactly as it was", async () => {
    const more = ["a", "b"].map((name) => notify({ name, prefix: `${name}/`, queue: "resize" }));
    const app = await bucketApp([[...FIRST, ...more]]);
    await app.overwrite(OTHERS);
    await app.migrate();
    app.settled();
    for (const key of ["in/my cat", "a/1", "b/1", "out/1"]) await app.upload(key);
    expect(await app.keysIn("resize")).toEqual(["a/1", "b/1", "in/my+cat"]);
    expect(summary(await app.drift())).toEqual([]);

    app.later();
    await app.rollback();
    expect(await app.document()).toEqual(OTHERS);
    expect([await app.queues(), app.aws.violations]).toEqual([[], []]);
  });

  test("a write that another writer replaces is merged again, and one whose reply is lost is repeated", async () => {
    const app = await bucketApp([FIRST]);
    const faults = [() => "lose-reply", async () => void (await app.overwrite(OTHERS))];
    app.aws.intercept(({ action }) => (action === PUT ? faults.shift()?.() : undefined), "after");
    await app.migrate();
    expect(ids(await app.document())).toEqual([OUR_ID, "tf <&> 1"]);
  });

  test("drift sees that ours was erased, and repair puts it back", async () => {
    const app = await bucketApp([FIRST]);
    await app.migrate();
    await app.overwrite(OTHERS);
    expect((await app.drift()).changes).toMatchObject([{ id: "photos/new", note: "missing in AWS" }]);
    await app.repair();
    expect(ids(await app.document())).toEqual([OUR_ID, "tf <&> 1"]);

    const moved = { Id: OUR_ID, TopicArn: app.topicArn("t"), Events: CREATED, ...filter("suffix", ".png") };
    await app.overwrite({ TopicConfigurations: [moved] });
    const { changes } = await app.drift();
    expect(changes[0].fields.map(({ name }) => name).sort()).toEqual(["destination", "prefix", "suffix"]);
    await app.repair();
    expect(await app.document()).toEqual({
      QueueConfigurations: [
        { Id: OUR_ID, QueueArn: app.queueArn("resize"), Events: CREATED, ...filter("Prefix", "in/") },
      ],
    });
  });

  test("drift sees that the queue has stopped admitting the bucket", async () => {
    const app = await bucketApp([FIRST]);
    await app.migrate();
    await app.setAttributes("resize", { Policy: "" });
    expect((await app.drift()).broken).toMatchObject([{ id: "photos/new", problem: "not-permitted" }]);
  });

  test("baseline takes an entry by its own Id without writing to the bucket, and rollback leaves it", async () => {
    const app = await bucketApp([[{ createQueue: "resize" }, notify({ queue: "resize", physicalName: "tf-1" })]]);
    await app.aws.sqs.createQueue({ QueueName: "resize" });
    const entry = { Id: "tf-1", QueueArn: app.queueArn("resize"), Events: CREATED, ...filter("Prefix", "in/") };
    await app.overwrite({ QueueConfigurations: [entry] });
    await expect(app.migrate()).rejects.toThrow("notification photos/new already exists");
    await app.baseline();
    await app.rollback();
    expect(app.writes()).not.toContain(PUT);
    expect(await app.document()).toEqual({ QueueConfigurations: [entry] });
  });

  test("a forgotten entry goes on delivering, and keeps its queue from being deleted", async () => {
    const app = await bucketApp([FIRST]);
    await app.migrate();
    app.add([{ forgetNotification: "new" }]);
    await app.migrate();
    app.settled();
    await app.upload("in/1");
    expect(await app.keysIn("resize")).toEqual(["in/1"]);
    app.later();
    app.add([{ deleteQueue: "resize" }]);
    await expect(app.migrate()).rejects.toThrow(`the notification photos/${OUR_ID} sends to it`);
  });
});

describe("before the first write, a run finds", () => {
  async function refusal(app) {
    const since = app.aws.calls.length;
    const error = await app.migrate().catch((thrown) => thrown);
    expect(app.writes(since)).toEqual([]);
    return error.message;
  }

  test("a missing bucket, and a bucket or a queue in another region", async () => {
    const far = "arn:aws:sqs:eu-west-1:000000000000:far";
    const entries = ["nowhere", "abroad"].map((name) => notify({ name, bucket: name, queue: "resize" }));
    const app = await bucketApp([[{ createQueue: "resize" }, ...entries, notify({ queue: far })]]);
    const abroad = app.aws.clientsIn({ region: "eu-west-1" });
    await abroad.s3.createBucket({ Bucket: "abroad" });
    await abroad.sqs.createQueue({ QueueName: "far" });
    const message = await refusal(app);
    expect(message).toContain("The bucket of notification nowhere/nowhere does not exist.");
    expect(message).toContain("abroad/abroad is in eu-west-1, and this environment is in us-east-1.");
    expect(message).toContain("photos/new leads to eu-west-1");
  });

  test("an overlap with someone else's entry", async () => {
    const app = await bucketApp([[{ createQueue: "q" }, notify({ queue: "q", events: ["s3:ObjectRemoved:Delete"] })]]);
    await app.overwrite(OTHERS);
    expect(await refusal(app)).toContain(`someone else's entry "007", which sends s3:ObjectRemoved:* for every key`);
  });

  test("an overlap with one of ours that is still there", async () => {
    const app = await bucketApp([FIRST]);
    await app.migrate();
    app.add([{ deleteNotification: "new" }, notify({ name: "newer", queue: "resize" })]);
    expect(await refusal(app)).toContain(`overlaps with our entry "${OUR_ID}"`);
  });

  test("a bucket that it may not read", async () => {
    const app = await bucketApp([FIRST]);
    app.deny("GetBucketNotificationConfiguration");
    expect(await refusal(app)).toContain("Missing permission s3:GetBucketNotification on photos");
  });

  test("someone else's entry that sends to a topic which is to be deleted", async () => {
    const Condition = { ArnLike: { "AWS:SourceArn": ["arn:aws:s3:*:*:photos", "arn:aws:s3:::no-more"] } };
    const policy = { Effect: "Allow", Principal: { Service: "s3.amazonaws.com" }, Action: "sns:Publish", Condition };
    const app = await bucketApp([[{ createTopic: { name: "t", policy } }]]);
    await app.migrate();
    await app.overwrite({ TopicConfigurations: [{ Id: "tf-1", TopicArn: app.topicArn("t"), Events: CREATED }] });
    app.add([{ deleteTopic: "t" }]);
    expect(await refusal(app)).toContain("the notification photos/tf-1 sends to it");

    app.deny("GetBucketNotificationConfiguration");
    expect((await app.plan()).warnings).toEqual([expect.stringContaining("someone else's notification")]);
  });
});

describe("a plan", () => {
  test.each([
    [{ deleteNotification: "new" }, "removed", "ObjectCreated:Put", "in/example"],
    [
      { updateNotification: { name: "new", events: ["s3:ObjectCreated:Put"] } },
      "filter-changed",
      "ObjectCreated:Post",
      "in/example",
    ],
    [{ updateNotification: { name: "new", prefix: "in/example" } }, "filter-changed", "ObjectCreated:Put", "in/other"],
  ])("gives an event that %j would lose", async (operation, change, eventName, key) => {
    const app = await bucketApp([FIRST, [operation]]);
    await app.migrate({ to: "1" });
    const body = JSON.stringify({ Records: [{ eventName, s3: { object: { key } } }] });
    expect((await app.plan()).lostDeliveries).toEqual([
      { id: "photos/new", change, example: { body }, stillReaches: [] },
    ]);
  });

  test("shows old and new values, and where the events go that the old destination stops getting", async () => {
    const app = await bucketApp([
      FIRST,
      [{ useTopic: "t" }, { updateNotification: { name: "new", prefix: null, topic: "t" } }],
    ]);
    await app.aws.sns.createTopic({ Name: "t" });
    await app.migrate({ to: "1" });
    app.later();
    const { stdout } = await app.run("plan");
    expect(stdout).toContain("prefix: in/ -> (none)");
    expect(stdout).toContain("destination: resize -> t");
    expect(stdout).toMatch(/Lost deliveries:\n.*photos\/new would no longer get.*\n.*sent to t\b/);
  });

  test("gives the statement that someone else's topic needs", async () => {
    const app = await bucketApp([[{ useTopic: "t" }, notify({ topic: "t" })]]);
    const { TopicArn } = await app.aws.sns.createTopic({ Name: "t" });
    const [note] = (await app.plan()).notes;
    expect(JSON.parse(note.slice(note.indexOf("{")))).toMatchObject({ Action: "sns:Publish", Resource: TopicArn });
  });
});

test("a custom endpoint is called by its own name, with the bucket in the path", async () => {
  const app = await bucketApp([FIRST]);
  vi.stubEnv("AWS_ENDPOINT_URL", app.aws.endpoint.replace("127.0.0.1", "localhost"));
  // The stand-in knows a bucket only by the path.
  expect(summary(await app.plan())).toContain("create notification photos/new");
});

const MOTO = serverUrl("moto");

test.runIf(MOTO)("moto takes the same calls, and delivers by what they wrote", async () => {
  const env = `pr-${randomBytes(4).toString("hex")}`;
  const credentials = { accessKeyId: "test", secretAccessKey: "test" };
  const s3 = new S3({ endpoint: MOTO, region: "us-east-1", credentials, forcePathStyle: true });
  const { take } = onlooker({ ...clientsFor(MOTO), account: "123456789012" });
  const migrations = [
    [{ createQueue: "a" }, notify({ bucket: "${env}", queue: "a" })],
    [{ createQueue: "b" }, { updateNotification: { name: "new", queue: "b", suffix: ".jpg" } }],
  ];
  const app = tempProject(
    { "fanout.yml": { app: "shop", naming: "{env}-{name}" }, ...migrationFiles(migrations) },
    { AWS_ENDPOINT_URL: MOTO, FANOUT_ENV: env },
  );
  await s3.createBucket({ Bucket: env });
  for (const command of ["migrate --to 1", "migrate", "drift"]) {
    expect(await app.run(...command.split(" ")), command).toMatchObject({ exitCode: 0 });
  }
  for (const Key of ["in/1.jpg", "in/2.png"]) await s3.putObject({ Bucket: env, Key, Body: "x" });
  // moto sends its test event whatever the request says.
  const events = (await take(`${env}-b`)).flatMap((body) => JSON.parse(body).Records ?? []);
  expect(events.map(({ s3 }) => decodeURIComponent(s3.object.key))).toEqual(["in/1.jpg"]);

  expect(await app.run("rollback", "--all", "--allow", "message-loss")).toMatchObject({ exitCode: 0 });
  expect(ids(await s3.getBucketNotificationConfiguration({ Bucket: env }))).toEqual([]);
});
