import { beforeEach, describe, expect, test, vi } from "vitest";
import { graph } from "../../src/api/graph.js";
import { iam } from "../../src/api/iam.js";
import { FanoutError } from "../../src/base/errors.js";
import { declareValid } from "../../src/migration/declare.js";
import { folded, SCOPE, up } from "../migration/support.js";
import { migrationFiles, strictApp } from "../support/app.js";
import { tempProject } from "../support/project.js";
import { toyArn, toyBox } from "./toy.js";

// The one line that a new kind adds to the list.
vi.mock("../../src/kinds/index.js", async (original) => ({
  KINDS: { ...(await original()).KINDS, toy: (await import("./toy.js")).toy },
}));

beforeEach(() => {
  toyBox.toys.clear();
  toyBox.beforeWrite = async () => {};
});

describe("in migrations, a new kind", () => {
  const BASE = up("createQueue: q", "createToy: { name: top, queue: q, colour: red }");
  const messages = (...texts) => folded(texts).findings.map(({ message }) => message);

  test("takes defaults, variables and conditions", () => {
    const text = up(
      "createQueue: q",
      'setDefaults: { toy: { colour: "${colour}" } }',
      "createToy: { name: top, queue: q }",
      "createToy: { name: kite, queue: q, only: prod }",
    );
    const { model } = folded(text, { vars: { colour: "blue" } });
    expect([...model.toys.values()]).toMatchObject([{ key: "top", settings: { Colour: "blue" } }]);
  });

  test("keeps its queue from being deleted", () => {
    expect(messages(BASE, up("deleteQueue: q"))).toEqual(['The queue "q" is still used by the toy "top".']);
    expect(messages(BASE, up("deleteToy: top", "deleteQueue: q"))).toEqual([]);
  });

  test("is forgotten with its queue", () => {
    const { forgotten } = declareValid(folded([BASE, up("forgetQueue: q")]).migrations, SCOPE);
    expect(forgotten).toContain(toyArn("top"));
  });

  test("has its down checked", () => {
    const text = `${up("updateToy: { name: top, colour: blue }")}down: []`;
    expect(messages(BASE, text)).toEqual([
      'down does not lead back: colour of the toy "top" was "red", and would be "blue".',
    ]);
  });
});

describe("in runs, a new kind", () => {
  const FIRST = [{ createQueue: "jobs" }, { createToy: { name: "top", queue: "jobs", colour: "red" } }];
  const summary = ({ changes }) => changes.map(({ action, kind, id }) => `${action} ${kind} ${id}`);

  /** Whom the queue admits, by service. Undefined if there is no such queue. */
  async function admitted(app, queue) {
    if (!(await app.queues()).includes(queue)) return undefined;
    const { Statement = [] } = JSON.parse((await app.attributes(queue)).Policy || "{}");
    return Object.fromEntries(
      Statement.map(({ Principal, Condition }) => [Principal.Service, [Condition.ArnEquals["aws:SourceArn"]].flat()]),
    );
  }

  test("is planned, made after its queue admits it, and rolled back before that ends", async () => {
    const app = await strictApp([FIRST]);
    const seen = [];
    toyBox.beforeWrite = async (call) => {
      app.later();
      seen.push([call, await admitted(app, "jobs")]);
    };
    expect(summary(await app.plan())).toEqual(["create queue jobs", "create toy top"]);
    expect(toyBox.toys.size).toBe(0);

    await app.migrate();
    expect(toyBox.toys.get("top")).toEqual({ Colour: "red", Queue: app.queueArn("jobs") });
    expect(summary(await app.plan())).toEqual([]);
    expect(JSON.stringify(await graph(app.options))).toContain("jobs");

    expect(summary(await app.rollback({ allow: ["removal"] }))).toEqual(["delete toy top", "delete queue jobs"]);
    const toys = { "toys.amazonaws.com": [toyArn("top")] };
    expect(seen).toEqual([
      ["create", toys],
      ["delete", toys],
    ]);
    app.later();
    expect([toyBox.toys.size, await app.queues()]).toEqual([0, []]);
  });

  test("is admitted to someone else's queue beside SNS, until it is deleted", async () => {
    const app = await strictApp([
      [
        { useQueue: "theirs" },
        { createTopic: "orders" },
        { subscribe: { topic: "orders", queue: "theirs" } },
        { createToy: { name: "top", queue: "theirs" } },
      ],
    ]);
    await app.aws.sqs.createQueue({ QueueName: "theirs" });
    app.later();
    const sns = { "sns.amazonaws.com": [app.topicArn("orders")] };

    await app.migrate();
    app.later();
    expect(await admitted(app, "theirs")).toEqual({ ...sns, "toys.amazonaws.com": [toyArn("top")] });

    app.add([{ deleteToy: "top" }]);
    await app.migrate({ allow: ["removal"] });
    app.later();
    expect([toyBox.toys.size, await admitted(app, "theirs")]).toEqual([0, sns]);
  });

  test("is undone after a failure", async () => {
    const app = await strictApp([FIRST, [{ createToy: { name: "yoyo", queue: "jobs" } }]]);
    await app.migrate();
    const before = structuredClone(toyBox.toys);
    app.add([
      { updateToy: { name: "top", colour: "blue" } },
      { createToy: { name: "kite", queue: "jobs" } },
      { updateToy: { name: "yoyo", colour: "blue" } },
    ]);
    const calls = [];
    toyBox.beforeWrite = async (call, name) => {
      if (name === "yoyo") throw new FanoutError("aws-rejected", "Yoyos keep their colour.");
      calls.push(`${call} ${name}`);
    };

    await expect(app.migrate()).rejects.toThrow("Yoyos keep their colour.");

    expect(calls).toEqual(expect.arrayContaining(["update top", "create kite", "delete kite"]));
    expect(toyBox.toys).toEqual(before);
    app.later();
    expect(await admitted(app, "jobs")).toEqual({ "toys.amazonaws.com": [toyArn("top"), toyArn("yoyo")] });
    expect(await app.states()).toEqual(["applied", "applied", "pending"]);
  });

  test.each([
    ["changed", () => toyBox.toys.set("top", { ...toyBox.toys.get("top"), Colour: "green" })],
    ["missing", () => toyBox.toys.delete("top")],
  ])("is found %s by drift, and repaired", async (_state, tamper) => {
    const app = await strictApp([FIRST]);
    await app.migrate();
    app.later();
    const before = structuredClone(toyBox.toys);
    expect(summary(await app.drift())).toEqual([]);

    tamper();
    expect((await app.drift()).changes).toMatchObject([{ kind: "toy", id: "top" }]);

    await app.repair();
    expect(toyBox.toys).toEqual(before);
    expect(summary(await app.drift())).toEqual([]);
  });
});

describe("in `fanout iam`, a new kind", () => {
  const HISTORY = [[{ createQueue: "jobs" }, { createToy: { name: "top", queue: "jobs" } }], [{ deleteToy: "top" }]];

  async function toyStatements(migrations, options = {}) {
    const { root } = tempProject({ "fanout.yml": { app: "shop" }, ...migrationFiles(migrations) });
    const { Statement } = await iam({ cwd: root, ...options });
    return Statement.filter(({ Sid }) => Sid.endsWith("Toys")).map(({ Sid, Resource }) => `${Sid} ${Resource}`);
  }

  test("has the statements that each access takes, for all that any version held", async () => {
    expect(await toyStatements(HISTORY)).toEqual([`ManageToys ${toyArn("top")}`, `ReadToys ${toyArn("top")}`]);
    expect(await toyStatements(HISTORY, { access: "operate" })).toEqual([`ReadToys ${toyArn("top")}`]);
    expect(await toyStatements(HISTORY, { anyName: true })).toContain(`ManageToys ${toyArn("*")}`);
  });

  test("has none in a project that does not use it", async () => {
    expect(await toyStatements([[{ createQueue: "jobs" }]], { anyName: true })).toEqual([]);
  });
});
