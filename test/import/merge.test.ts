import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { drift } from "../../src/api/drift.js";
import { newcomer, redrive } from "./support.js";

const CONFIG = `app: shop
# Kept as it is.
environments:
  dev:
  staging: {}
  production:
    protected: true
  "pr-*": {}
`;

async function estate() {
  const app = await newcomer([], { lagMs: 0 });
  app.write("fanout.yml", CONFIG);
  for (const [env, VisibilityTimeout] of Object.entries({ production: 300, staging: 60, dev: 45 })) {
    const failed = await app.queue(`${env}-failed`, { MaximumMessageSize: 262_144 });
    await app.queue(`${env}-billing`, { VisibilityTimeout, ...redrive(failed) }, { stage: env });
  }
  await app.queue("production-audit");
  await app.queue("staging-debug");
  return { ...app, config: () => readFileSync(join(app.root, "fanout.yml"), "utf8") };
}

test("environments fold into one migration, with variables and only, and each then baselines", async () => {
  const app = await estate();
  const first = await app.import({ env: "production" });
  await expect(app.baseline({ env: "staging" })).rejects.toMatchObject({
    hint: expect.stringContaining("import --merge"),
  });
  expect((await app.import({ env: "staging", dryRun: true })).rules).toContain("every-environment");
  const rehearsed = await app.import({ env: "staging", merge: true, dryRun: true });
  expect(app.config()).toBe(CONFIG);

  const second = await app.import({ env: "staging", merge: true });
  const third = await app.import({ env: "dev", merge: true });

  expect(second.up).toEqual(rehearsed.up);
  expect(third.migrations[0].file).toBe(first.migrations[0].file);
  expect(third.text).toContain("The maximumMessageSize of production-failed");
  expect(third.text.slice(third.text.indexOf("description:"))).toMatchInlineSnapshot(`
    "description: What the environments already had
    up:
      # Queues
      - createQueue: failed
      - createQueue:
          name: billing
          deadLetter: { maxReceiveCount: 5, queue: failed }
          visibilityTimeout: "\${billing_visibilityTimeout}"
          tags: { stage: "\${billing_tags_stage}" }
      - createQueue: { name: debug, only: [ staging ] }
      - createQueue: { name: audit, only: [ production, pr-* ] }
    "
  `);
  expect(app.config()).toMatchInlineSnapshot(`
    "app: shop
    # Kept as it is.
    environments:
      dev:
        vars:
          billing_tags_stage: dev
          billing_visibilityTimeout: 45s
      staging:
        vars:
          billing_tags_stage: staging
          billing_visibilityTimeout: 1m
      production:
        protected: true
        vars:
          billing_tags_stage: production
          billing_visibilityTimeout: 5m
      "pr-*":
        vars:
          billing_tags_stage: production
          billing_visibilityTimeout: 5m
    "
  `);
  for (const env of ["production", "staging", "dev"]) {
    await app.baseline({ env });
    expect(await drift({ ...app.options, env })).toMatchObject({ changes: [], broken: [] });
    expect((await app.plan({ env })).changes).toEqual([]);
  }
});

test("a merge needs a first import that no environment has recorded", async () => {
  const app = await estate();
  const merge = () => app.import({ env: "staging", merge: true });
  await expect(merge()).rejects.toMatchObject({
    code: "cannot-merge",
    message: expect.stringContaining("there is none"),
  });
  const { migrations } = await app.import({ env: "production" });
  await app.baseline({ env: "production" });

  await expect(merge()).rejects.toMatchObject({
    code: "cannot-merge",
    message: expect.stringContaining("recorded in production"),
  });

  expect(readFileSync(join(app.root, migrations[0].file), "utf8")).toBe(migrations[0].text);
  await app.rollback({ env: "production" });
  await merge();
  await app.baseline({ env: "staging" });
});
