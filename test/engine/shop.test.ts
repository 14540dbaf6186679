import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { strictApp } from "../support/app.js";
import { REPOSITORY } from "../support/project.js";
import { addFunction } from "../support/strict/lambda.js";

test("the example shop goes up and down, a version at a time, without a call that AWS would reject", async () => {
  const app = await strictApp();
  for (const path of ["fanout.yml", "migrations"])
    cpSync(join(REPOSITORY, path), join(app.root, path), { recursive: true });
  for (const Name of ["dev-shipments", "dev-alerts"]) await app.aws.sns.createTopic({ Name });
  await app.aws.s3.createBucket({ Bucket: "dev-invoices" });
  await addFunction(app.aws, "dev-mailer", {});
  const states = [];
  for (const { version } of (await app.status()).migrations) {
    states.push(app.aws.snapshot());
    await app.migrate({ to: version });
    await app.later();
  }
  expect(await app.drift()).toMatchObject({ changes: [], broken: [] });

  expect(states).toHaveLength(7);
  for (const state of states.reverse()) {
    await app.rollback();
    expect(app.aws.snapshot()).toEqual(state);
    await app.later();
  }
  expect(app.aws.violations).toEqual([]);
});
