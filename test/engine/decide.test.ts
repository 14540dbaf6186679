// The core of planning as a table: what history says, what AWS holds, what the migrations want and what a killed run
// began, and the step that follows.
import { expect, test } from "vitest";
import { readDeclared } from "../../src/api/declared.js";
import { withSession } from "../../src/api/session.js";
import { migrateGoal } from "../../src/engine/goal/migrate.js";
import { decide } from "../../src/engine/plan/decide.js";
import { decidingFor, makePlan } from "../../src/engine/plan/plan.js";
import { parseMigration } from "../../src/migration/read.js";
import { strictApp } from "../support/app.js";

const SCOPE = { app: "shop", env: "dev", naming: "{name}", vars: {}, partition: "aws", region: "r", account: "1" };
const ARN = "arn:aws:sqs:r:1:q";
const OWNER = "tag:fanout:owner";
const OURS = { [OWNER]: "shop/dev" };
const SLOW = { VisibilityTimeout: "60" };
const _ = undefined;

const queue = (fields) => ({ kind: "queue", arn: ARN, fields });
const created = (fields = {}, more = {}) => ({ resource: queue({ ...OURS, ...fields }), origin: "created", ...more });
const adopted = (before) => created({}, { origin: "adopted", before });
const leaving = () => created({}, { owed: { action: "delete", run: "earlier", allow: [] } });
const wrote = (before) => ({ resource: queue({ ...OURS, ...SLOW }), existed: true, before });
const made = { resource: queue(OURS), existed: false, before: { [OWNER]: null } };

/** `desired` is the rest of a createQueue, or "deleted", "forgotten" or "rolled back". */
function stepFor(prior, live, desired, interrupted) {
  const more = { deleted: { deleteQueue: "q" }, forgotten: { forgetQueue: "q" } }[desired];
  const creation = { createQueue: { name: "q", ...(typeof desired === "object" && desired) } };
  const up = desired === "rolled back" ? [] : [creation, ...(more ? [more] : [])];
  const { migration } = parseMigration(JSON.stringify({ up }), "1_test.yml");
  const goal = migrateGoal([migration], { versions: [], records: new Map(), ledger: {} }, SCOPE, undefined);
  const rollback = desired === "rolled back" && { command: "rollback", releases: true };
  const wanted = goal.target.resources.get(ARN);
  const resource = wanted ?? (prior ?? interrupted).resource;
  const subject = { key: ARN, resource, desired: !!wanted, prior, interrupted, live: live && { fields: live } };
  return decide(subject, decidingFor({ ...goal, ...rollback }, "run", false));
}

const shorter = { messageRetentionPeriod: 60 };
const later = { owed: { action: "update", interim: { MessageRetentionPeriod: null } } };
const mark = { "tag:fanout:adopted": "true" };

// biome-ignore format: one row a case
test.each([
  // case, prior, live, desired, interrupted → step
  ["new", _, _, {}, _, { action: "create", patch: OURS }],
  ["a setting changes", created(), OURS, { visibilityTimeout: 60 }, _, { action: "update", patch: SLOW }],
  ["a setting is reset", created(SLOW), { ...OURS, ...SLOW }, {}, _, { action: "update", patch: { VisibilityTimeout: null } }],
  ["drift is not a migration's business", created(), { ...OURS, DelaySeconds: "5" }, { visibilityTimeout: 60 }, _, { action: "update", patch: SLOW }],
  ["what destroys waits for the commit", created(), OURS, shorter, _, { action: "update", patch: {}, next: later }],
  ["it exists already", _, {}, {}, _, { code: "already-exists" }],
  ["it is adopted", _, {}, { adopt: true }, _, { action: "adopt", patch: { ...OURS, ...mark }, next: { before: { [OWNER]: null } } }],
  ["adopting would reset a setting", _, SLOW, { adopt: true }, _, { code: "adoption-differs" }],
  ["it is another app's", _, { [OWNER]: "other/dev" }, { adopt: true }, _, { code: "owned-elsewhere" }],
  ["it is ours, and history does not know", _, OURS, {}, _, { code: "history-lost" }],
  ["someone deleted it", created(), _, { visibilityTimeout: 60 }, _, { code: "missing-in-aws" }],
  ["it is forgotten", created(), OURS, "forgotten", _, { action: "forget", patch: { [OWNER]: null } }],
  ["it is forgotten, and was never ours", _, {}, "forgotten", _, { action: "record", next: { origin: "adopted" } }],
  ["a killed run made it", _, OURS, {}, made, { action: "update", patch: OURS, next: { origin: "created" } }],
  ["a killed run meant to, and someone else did", _, {}, {}, made, { code: "already-exists" }],
  ["a killed run's write is taken back, seen or not", created(), OURS, {}, wrote({ VisibilityTimeout: null }), { action: "update", patch: { VisibilityTimeout: null } }],
  ["an owed deletion is called off", leaving(), OURS, {}, _, { action: "update", patch: {}, note: "kept after all" }],
  ["it is called off too late", leaving(), _, {}, _, { action: "create", patch: OURS }],
  ["it is deleted", created(), OURS, "deleted", _, { action: "delete", next: { owed: { run: "run", version: "1" } } }],
  ["it is deleted, and gone already", created(), _, "deleted", _, { action: "record", next: null }],
  ["something adopted is deleted on purpose", adopted({}), OURS, "deleted", _, { action: "delete" }],
  ["its creation is rolled back", created(), OURS, "rolled back", _, { action: "delete" }],
  ["its adoption is rolled back", adopted({ [OWNER]: null }), OURS, "rolled back", _, { action: "release", changes: [{ field: OWNER, to: null }] }],
  ["an owed deletion stays its run's", leaving(), OURS, "rolled back", _, { action: "delete", next: { owed: { run: "earlier" } } }],
  ["a killed run's creation is undone", _, OURS, "rolled back", made, { action: "delete", next: { owed: { uncommitted: true } } }],
  ["what is there instead is left alone", _, {}, "rolled back", made, { action: "record", next: null }],
  ["a killed run's adoption is undone", _, OURS, "rolled back", wrote({ [OWNER]: null }), { action: "release" }],
])("%s", (_name, prior, live, desired, interrupted, expected) => {
  const step = stepFor(prior, live, desired, interrupted);
  expect(step).toMatchObject(expected);
  expect(step.patch).toEqual(expected.patch);
});

test("a plan is JSON, and cannot be changed", async () => {
  const route = { topic: "t", queue: "a", filterPolicy: { type: ["x"] } };
  const app = await strictApp([[{ createTopic: "t" }, { createQueue: "a" }, { subscribe: route }]]);
  await app.migrate();
  await app.later();
  app.add([{ createQueue: "b" }, { subscribe: { ...route, queue: "b" } }, { unsubscribe: { topic: "t", queue: "a" } }]);
  const { project, migrations } = readDeclared(app.options);
  const plan = await withSession(project, { ...app.options, writes: false }, async (session) => {
    const history = await session.store.read();
    return makePlan(migrateGoal(migrations, history, session.scope, undefined), history, session);
  });

  expect(plan.steps.map(({ action }) => action).sort()).toEqual(["create", "create", "delete", "update"]);
  expect(JSON.parse(JSON.stringify(plan))).toEqual(plan);
  expect(() => Object.assign(plan.steps[0].next.resource.fields, SLOW)).toThrow(TypeError);
});
