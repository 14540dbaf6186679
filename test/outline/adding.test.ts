import { expect, test } from "vitest";
import { parse } from "yaml";
import { migrationText } from "../../src/migration/write.js";
import { migrationAdding } from "../../src/outline/adding.js";
import { folded, SCOPE, up } from "../migration/support.js";
import { resourcesOf } from "./support.js";

function holdings(env: string, wait: number, ...more: string[]) {
  const text = up(
    "createTopic: { name: orders, adopt: true }",
    ...["a", "b", "c"].map((name) => `createQueue: { name: ${name}, adopt: true, tags: { stage: ${env} } }`),
    `createQueue: { name: slow, adopt: true, tags: { stage: ${env} }, visibilityTimeout: ${wait} }`,
    `grant: { role: ${env}-worker, consume: [a, b] }`,
    ...more,
  );
  return { text, scope: { ...SCOPE, env }, operations: parse(text).up };
}

test("two environments become one migration, with defaults, variables and only", () => {
  const both = [holdings("staging", 60, "subscribe: { topic: orders, queue: a }"), holdings("production", 300)];
  const { steps, vars } = migrationAdding(both);
  const text = migrationText({ up: steps.map(({ operation }) => operation) });
  expect(text).toMatchInlineSnapshot(`
    "up:
      - setDefaults: { queue: { adopt: true, tags: { stage: "\${env}" } } }
      - createTopic: { name: orders, adopt: true }
      - createQueue: a
      - createQueue: b
      - createQueue: c
      - createQueue: { name: slow, visibilityTimeout: "\${slow_visibilityTimeout}" }
      - subscribe: { topic: orders, queue: a, only: [ staging ] }
      - grant: { role: "\${env}-worker", consume: [ a, b ] }
      - setDefaults: { queue: null }
    "
  `);
  expect(Object.fromEntries(vars)).toEqual({
    staging: { slow_visibilityTimeout: "1m" },
    production: { slow_visibilityTimeout: "5m" },
  });
  for (const { text: plain, scope } of both) {
    expect(resourcesOf([text], { ...scope, vars: vars.get(scope.env) })).toEqual(resourcesOf([plain], scope));
  }
});

test("defaults that are in force are used, and left alone", () => {
  const { migrations } = folded(up("setDefaults: { queue: { delaySeconds: 5 } }"));
  const operations = parse(
    up("createQueue: { name: a, delaySeconds: 5 }", "createQueue: { name: b, delaySeconds: null }"),
  ).up;
  expect(migrationAdding([{ scope: SCOPE, operations }], migrations).steps.map(({ operation }) => operation)).toEqual([
    { createQueue: { name: "a" } },
    { createQueue: { name: "b", delaySeconds: null } },
  ]);
});
