// A version table as the first release wrote it, halfway through its work, and the AWS that went with it.
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { unlock } from "../../src/api/unlock.js";
import { refuseDamage } from "../../src/state/integrity.js";
import { open } from "../state/support.js";
import { strictApp } from "../support/app.js";
import { REPOSITORY } from "../support/project.js";
import { sqlClient } from "../support/stores.js";

const FIXTURE = join(REPOSITORY, "test/fixtures/history/format-1");
const read = (name: string) => readFileSync(join(FIXTURE, name), "utf8");

async function released() {
  const app = await strictApp();
  cpSync(join(FIXTURE, "project"), app.root, { recursive: true });
  const database = sqlClient(`sqlite:${app.root}/state.db`);
  for (const statement of read("state.sql").split(";\n").filter(Boolean))
    await database.raw(statement.replaceAll("?", "\\?"));
  for (const { service, action, input } of JSON.parse(read("aws.json"))) await app.aws[service][action](input);
  await unlock(app.options);
  return app;
}

test("its migrations still count as applied and unedited, and its unfinished work shows", async () => {
  const app = await released();
  expect(await app.status()).toMatchObject({
    migrations: [{ state: "applied" }, { state: "applied" }, { state: "pending" }],
    unfinished: { command: "migrate", versions: ["3"], committed: false },
    owed: ["delete queue old"],
  });
  expect((await app.drift()).changes).toEqual([]);
});

test("it is not taken for damaged, until a row goes", async () => {
  const app = await released();
  const key = { app: "shop", env: "dev", account: app.aws.account, region: app.aws.region };
  const history = await (await open(`sqlite:${app.root}/state.db`, key)).read();
  const scope = { ...key, partition: "aws", naming: "{name}", vars: {} };
  expect(history.versions).toHaveLength(2);
  refuseDamage(history, scope);
  for (const lost of history.versions) {
    const versions = history.versions.filter((row) => row !== lost);
    expect(() => refuseDamage({ ...history, versions }, scope), lost.version).toThrow(/is damaged/);
  }
});

test("migrate finishes that work, and changes nothing else", async () => {
  const app = await released();

  const { changes } = await app.migrate();

  expect(changes.map(({ action, id }) => `${action} ${id}`)).toEqual(["update late", "delete old"]);
  expect(await app.take("new")).toEqual(["payment"]);
});

test("a rollback needs only the table, and gives back what was adopted as it was", async () => {
  const app = await released();
  app.remove("migrations");

  await app.rollback({ all: true, allow: ["message-loss"] });

  expect(app.aws.snapshot().queues).toEqual({ theirs: { attributes: { DelaySeconds: "9" }, tags: {} } });
});
