import { expect, test } from "vitest";
import { check } from "../../src/api/check.js";
import { generate } from "../../src/api/generate.js";
import { tempProject } from "../support/project.js";

test("one mistake of generate is reported once, however many queues have it", async () => {
  const { root } = tempProject({ "fanout.yml": { app: "shop" } });
  const generated = generate({ cwd: root, name: "a", queues: ["a", "b", "c"], deadLetter: 5000 });
  await expect(generated).rejects.toMatchObject({ findings: [{ rule: "invalid-value" }] });
});

test("a variable that loses its spelling gets a warning, and a test's name stays on one line", async () => {
  const { root } = tempProject({
    "fanout.yml": "app: shop\nvars: { release: 1.10, count: 5 }",
    "fanout.test.yml": '- { name: "a\\nb", topic: orders, reaches: [billing] }',
    "migrations/1_a.yml": { up: [{ createTopic: "orders" }, { createQueue: "billing" }] },
  });
  const messages = (await check({ cwd: root })).findings.map(({ message }) => message);
  expect(messages.filter((message) => message.includes("is read as a number"))).toEqual([
    "release is read as a number, so ${release} gives 1.1, not 1.10.",
  ]);
  expect(messages).toContainEqual(expect.stringContaining('The test "a\\nb" fails'));
});
