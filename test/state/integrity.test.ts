import { expect, test } from "vitest";
import { declare } from "../../src/migration/declare.js";
import { restoreMigration } from "../../src/migration/migration.js";
import { refuseDamage } from "../../src/state/integrity.js";
import { STORE_KINDS, sqlClient } from "../support/stores.js";
import { appOn, clearHistory } from "./support.js";

const MIGRATIONS = [
  [{ createTopic: "orders" }, { createQueue: "billing" }],
  [{ subscribe: { topic: "orders", queue: "billing" } }],
  [{ updateQueue: { name: "billing", delaySeconds: 5 } }],
];

test.each([
  ["delete from fanout_versions where version = '1'", "Migration 1 was applied, but its row is missing."],
  ["delete from fanout_versions where version = '3'", "Migration 3 was applied, but its row is missing."],
  ["delete from fanout_versions", "Migration 2 was applied, but its row is missing."],
  ["delete from fanout_records where resource_key like '% sqs %'", "The record of subscription orders"],
  ["delete from fanout_records", "The record of queue billing is missing."],
  ["delete from fanout_ledgers", "the ledger is missing."],
  [`update fanout_versions set document = '{"up":[]}' where version = '2'`, "No applied migration accounts for"],
])("`%s` is noticed", async (statement, words) => {
  const app = await appOn("sqlite", MIGRATIONS);
  await app.migrate();
  refuseDamage(await app.store.read(), app.scope);
  await sqlClient(app.state).raw(statement);
  const history = await app.store.read();

  expect(() => refuseDamage(history, app.scope)).toThrow(
    expect.objectContaining({
      code: "store-damaged",
      message: expect.stringContaining(words),
      hint: expect.stringContaining("fanout baseline"),
    }),
  );
});

test.each(STORE_KINDS)("on %s, clearing one history and a baseline rebuild it, and spare the others", async (kind) => {
  const app = await appOn(kind, MIGRATIONS, { environments: { dev: {}, staging: { naming: "staging-{name}" } } });
  for (const env of ["dev", "staging"]) await app.migrate({ env });

  app.later();
  await clearHistory(app.state, "dev");
  await expect(app.migrate({ env: "dev" })).rejects.toMatchObject({ code: "history-lost" });
  await app.baseline({ env: "dev" });

  refuseDamage(await app.store.read(), app.scope);
  expect(await app.store.histories()).toMatchObject([{ applied: 3 }, { applied: 3 }]);
  await app.rollback({ env: "dev", all: true });
  expect(await app.queues()).toEqual(["staging-billing"]);
});

test("a fold that the caller already has neither hides a lost record nor raises a false alarm", async () => {
  const app = await appOn("sqlite", MIGRATIONS);
  await app.migrate();
  const history = await app.store.read();
  const migrations = history.versions.map((row) => restoreMigration(row));
  const renamed = { ...app.scope, naming: "new-{name}" };

  refuseDamage(history, renamed, declare(migrations, renamed));
  history.records.delete(app.queueArn("billing"));
  expect(() => refuseDamage(history, app.scope, declare(migrations, app.scope))).toThrow(/queue billing is missing/);
});
