import { expect, test } from "vitest";
import type { PlanResult } from "../../src/api/plan.js";
import { planMarkdown } from "../../src/cli/views/plan-markdown.js";
import { strictApp } from "../support/app.js";
import { HOSTILE_MIGRATION, offline } from "./support.js";

/** What is left once fenced blocks and code spans are taken out, as CommonMark finds them. */
function prose(markdown: string) {
  return markdown.replace(/^(`{3,})\w+\n.*?\n\1`*$/gms, "").replace(/(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)/g, "");
}

test("the comment has the totals, lost deliveries, guards, values and the changed part of the graph", async () => {
  const queue = (name: string) => [
    { createQueue: name },
    { subscribe: { topic: "orders", queue: name, filterPolicy: { type: [name] } } },
  ];
  const app = await strictApp([[{ createTopic: "orders" }, ...["billing", "audit", "untouched"].flatMap(queue)]], {
    lagMs: 0,
  });
  await app.migrate();
  await app.send("audit", "kept");
  app.add([
    { unsubscribe: { topic: "orders", queue: "audit" } },
    { deleteQueue: "audit" },
    { updateQueue: { name: "billing", visibilityTimeout: "2m" } },
  ]);
  const { stdout, exitCode } = await app.run("plan", "--format", "markdown", "--exit-code");
  expect(exitCode).toBe(2);
  for (const part of [
    "### Fanout plan: 0 to create, 1 to update, 2 to delete",
    "It needs consent: `--allow message-loss`",
    '- `orders -> audit` would no longer get anything, such as `attributes {"type":"audit"}`. **It would then reach no queue at all.**',
    "#### Guards\n\n```text\nmessage-loss: ",
    "- up `2_step`",
    "```diff\n- subscription  orders -> audit\n- queue         audit\n~ queue         billing\n    visibilityTimeout: 30s -> 2m\n```",
    "```mermaid\nflowchart LR\n",
    "− removed",
  ]) {
    expect(stdout).toContain(part);
  }
  expect(stdout).not.toContain("untouched");
  expect(await app.json("plan", "--format", "markdown")).not.toHaveProperty("graph");
});

test("with nothing to do, it is two lines", async () => {
  const app = await strictApp();
  expect(planMarkdown(await app.plan({ graph: true }))).toBe(
    "### Fanout plan: nothing to do\n\n`shop/dev, account 000000000000, region us-east-1`",
  );
});

test("users' text stays within code, and secrets stay out", async () => {
  const app = await strictApp([HOSTILE_MIGRATION], { lagMs: 0 });
  const creating = planMarkdown(await app.plan({ graph: true }));
  await app.migrate();
  app.add([{ unsubscribe: { topic: "orders", queue: "billing" } }]);
  for (const markdown of [creating, planMarkdown(await app.plan({ graph: true }))]) {
    expect(markdown).toContain("<script>");
    expect(prose(markdown)).toContain("#### Graph");
    expect(prose(markdown)).not.toMatch(/[<`@$\\]/);
    expect(markdown).not.toContain("hunter");
  }
});

test.each([
  [3000, "日本`"],
  [40, "`".repeat(9000)],
  [1, "\u0001".repeat(100_000)],
])("a plan with %i of everything fits in a comment", (length, text) => {
  const many = <Item>(item: (id: string) => Item) => Array.from({ length }, (_, index) => item(`${text}${index}`));
  const result: PlanResult = {
    ...{ app: text, env: "dev", account: "1", region: "r", sandbox: false },
    migrations: many((name) => ({ version: "1", name, direction: "up" })),
    changes: many((id) => ({ action: "update", kind: "queue", id, fields: [{ name: id, from: id, to: null }] })),
    guards: many((message) => ({ guard: "removal", message, allowed: false })),
    lostDeliveries: many((id) => ({ id, change: "removed", example: { body: id }, stillReaches: [id] })),
    notes: many(String),
    warnings: many(String),
    graph: { title: "", nodes: many((id) => ({ id, kind: "queue", name: id, settings: {} })), edges: [] },
  };
  const markdown = planMarkdown(result);
  expect(Buffer.byteLength(markdown)).toBeLessThan(65_536);
  expect(prose(markdown)).toMatch(/more, which.*#### Changes.*#### Notes/s);
  expect(prose(markdown)).not.toContain("`");
});

test("--check-permissions adds its answer to the warnings", async () => {
  const { warnings } = await offline([{ createTopic: "orders" }]).json("plan", "--sandbox", "--check-permissions");
  expect(warnings).toEqual([expect.stringContaining("Permissions were not checked")]);
});
