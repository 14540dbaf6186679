import { join } from "node:path";
import { expect, test } from "vitest";
import { graph, renderGraph } from "../../src/api/graph.js";
import { migrationFiles } from "../support/app.js";
import { tempProject } from "../support/project.js";
import { ids } from "./support.js";

const [ONE, TWO] = ["111111111111", "222222222222"];
const project = ({ app, ...dev }, up) =>
  tempProject({ "fanout.yml": { app, naming: "{name}", environments: { dev } }, ...migrationFiles([up]) });
const producer = (config = {}) =>
  project({ app: "shop", ...config }, [{ createTopic: "orders" }, { createQueue: "audit" }]);
const consumer = (config = {}, where = {}, queue = "mail") =>
  project({ app: "mailer", ...config }, [
    { useTopic: { name: "orders", ...where } },
    { createQueue: queue },
    { subscribe: { topic: "orders", queue } },
  ]);
const owners = ({ nodes }) =>
  Object.fromEntries(nodes.map(({ id, owner, external }) => [id, external ? "external" : owner]));

test("a consumer's topic becomes the producer's, whichever is the first, and owners are drawn", async () => {
  const [shop, mailer] = [producer({ account: ONE, region: "eu-west-1" }), consumer()];
  for (const [first, second] of [
    [shop, mailer],
    [mailer, shop],
  ]) {
    const joined = await graph({ cwd: first.root, with: [second.root, first.root] });
    expect(owners(joined)).toEqual({
      "topic:orders": "shop/dev",
      "queue:audit": "shop/dev",
      "queue:mail": "mailer/dev",
    });
    expect(ids(joined.edges)).toEqual(["topic:orders -> queue:mail"]);
  }
  expect(await renderGraph({ cwd: shop.root, with: [mailer.root], format: "svg" })).toContain(">mailer/dev<");
});

test("files join accounts outside any project, and one name in two accounts stays two", async () => {
  const folder = tempProject();
  const projects = [producer({ account: ONE }), consumer({ account: TWO }, { account: ONE }, "audit")];
  for (const [index, { root }] of projects.entries())
    folder.write(`${index}.json`, `\ufeff${await renderGraph({ cwd: root, format: "json" })}`);
  const joined = await folder.json("graph", "--with", "0.json", "--with", "1.json");
  const far = `queue:arn:aws:sqs:us-east-1:${TWO}:audit`;
  expect(owners(joined)).toEqual({ "topic:orders": "shop/dev", "queue:audit": "shop/dev", [far]: "mailer/dev" });
  expect(ids(joined.edges)).toEqual([`topic:orders -> ${far}`]);
});

test("two apps that declare one name, in accounts that are not known, stay apart with a warning", async () => {
  const warnings = [];
  const onProgress = ({ message }) => warnings.push(message);
  const joined = await graph({ cwd: producer().root, with: [consumer({}, {}, "audit").root], onProgress });
  expect(ids(joined.edges)).toEqual(["topic:orders -> queue:audit (mailer/dev)"]);
  expect(warnings).toEqual([expect.stringContaining("Both shop/dev and mailer/dev have the queue audit")]);
});

test.each([
  ["nowhere", undefined, "--with nowhere cannot be read"],
  ["migrations", undefined, "--with migrations: there is no fanout.yml"],
  ["a.dot", "digraph {}", "it is not a JSON object"],
  ["a.json", '{"file":"a.json","format":"json"}', "its title is missing"],
  ["a.json", '{"title":"","nodes":[{"id":"a","kind":"pipe","name":"a","settings":{}}],"edges":[]}', "nodes[0].kind"],
  ["a.json", '{"title":"","nodes":[],"edges":[{"id":"a","kind":"trigger","from":"a","settings":{}}]}', "edges[0].from"],
])("--with %s holding %s is refused", async (path, text, message) => {
  const shop = producer();
  if (text) shop.write(path, text);
  await expect(graph({ cwd: shop.root, with: [path] })).rejects.toThrow(message);
});

test("a mistake in the other project is placed in its folder", async () => {
  const other = project({ app: "other" }, [{ deleteQueue: "unknown" }]);
  const error = await graph({ cwd: producer().root, with: [other.root] }).catch((thrown) => thrown);
  expect(error.findings[0].place.file).toContain(join(other.root, "migrations"));
});
