import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { check, examine } from "../../src/api/check.js";
import { trace } from "../../src/api/trace.js";
import { annotationsText } from "../../src/cli/views/check.js";
import { parseYaml } from "../../src/files/yaml.js";
import { parseMigration } from "../../src/migration/read.js";
import { tempProject } from "../support/project.js";
import { projectOf, SOUND, up } from "./support.js";

const filter = (policy: string) => `updateSubscription: { topic: t, queue: q, filterPolicy: ${policy} }`;
const filtered = (policy: string, config = {}) => projectOf([...SOUND, filter(policy)], config);
const variable = (inside: string) => `$\{${inside}`;

describe("in a filter", () => {
  test.each([
    ["{ a: [{ exists: yes }] }", "{ a: [{ exists: true }] }"],
    ['{ a: [{ exists: "false" }] }', "{ a: [{ exists: false }] }"],
    ['{ $or: [{ a: [{ numeric: [">", "5"] }] }, { b: c }] }', '{ $or: [{ a: [{ numeric: [">", 5] }] }, { b: c }] }'],
  ])("%s is %s", async (typed, clean) => {
    const checksum = (policy: string) => parseMigration(up(filter(policy)), "1_a.yml").migration?.checksum;
    expect(checksum(typed)).toBe(checksum(clean));
    expect(await filtered(typed).found()).toEqual([]);
  });

  test.each([
    ["a: { numeric: [>, 5] }", '">"'],
    ["a: { numeric: [>=, 5] }", '">="'],
    ["numeric:\n  - >\n  - 5", '">"'],
    ["numeric:\n  - >=\n  - 5", '">="'],
    ["a: { wildcard: *.png }", '"*.png"'],
  ])("%j is told to write %s", (text, quoted) => {
    expect(parseYaml(text, "a.yml")).toMatchObject({ rule: "syntax", fix: expect.stringContaining(quoted) });
  });

  test.each(["env", "{ env }}", "env:dev}"].map(variable))("%s is not taken as text", async (text) => {
    expect(await filtered(`{ a: ["${text}"] }`).findings()).toMatchObject([
      { message: "The variable env would not be filled in here." },
    ]);
  });

  test.each([variable("aws:username}"), `$${variable("env")}`, variable("env :-x}")])("%s passes", async (text) => {
    expect(await filtered(`{ a: ["${text}"] }`, { vars: { aws: 1 } }).found()).toEqual([]);
  });

  test.each([
    ["{ Type: [a] }", 'attribute "Type" is missing (the message has "type", and letter case matters)'],
    ['{ type: ["a*"] }', "a * is only a star"],
  ])("trace explains why %s misses", async (policy, reason) => {
    const { routes } = await trace({ cwd: filtered(policy).root, topic: "t", attributes: { type: "a" } });
    expect(routes).toMatchObject([{ delivered: false, reason: expect.stringContaining(reason) }]);
  });
});

describe("a file that would not be run is reported", () => {
  test.each([
    ["migrations/2025/01/2_more.yml", "misnamed-migration"],
    ["migrations/2_more/up.yml", "misnamed-migration"],
    ["fanout.tests.yml", "misnamed-tests"],
  ])("%s", async (file, rule) => {
    expect(await projectOf(SOUND, {}, { [file]: "[]" }).findings()).toMatchObject([{ rule, file }]);
  });

  test("behind a link to a folder", async () => {
    const project = projectOf(SOUND, {}, { "shared/2_more.yml": "[]" });
    symlinkSync(join(project.root, "shared"), join(project.root, "migrations/shared"));
    expect(await project.findings()).toMatchObject([{ file: "migrations/shared/2_more.yml" }]);
  });
});

test.each([
  ["empty items", "-\n".repeat(500_001), "500,000 lines"],
  ["comments", "#\n".repeat(500_001), "500,000 lines"],
  ["commas", `[${",".repeat(500_001)}]`, "500,000 keys and values"],
])("a runaway file of %s is refused before it is parsed", (_name, text, limit) => {
  expect(parseYaml(text, "a.yml")).toMatchObject({ rule: "file-limit", message: expect.stringContaining(limit) });
});

test("a migration's variable in naming is told the right form", async () => {
  const findings = await projectOf(SOUND, { naming: variable("env}-{name}") }).findings();
  expect(findings).toMatchObject([{ fix: expect.stringContaining("without the $") }]);
});

test.each(["arn:aws:s3:*:*:mine", "arn:aws:s3:::mine", "arn:aws:sns:*:111111111111:*"])(
  "a policy for %s is not open to everyone",
  async (arn) => {
    const statement = `Effect: Allow, Principal: "*", Action: "sqs:SendMessage", Condition: { ArnLike: { "aws:SourceArn": "${arn}" } }`;
    expect(await projectOf([...SOUND, `updateQueue: { name: q, policy: [{ ${statement} }] }`]).found()).toEqual([]);
  },
);

test("annotations name files from the top of GitHub's checkout", async () => {
  const { root } = projectOf(
    SOUND,
    {},
    { "svc/fanout.yml": { app: "a" }, "svc/migrations/1_a.yml": up("createTopic: t") },
  );
  vi.stubEnv("GITHUB_WORKSPACE", root);
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(annotationsText(await examine({ cwd: join(root, "svc") }))).toContain(
    "::warning file=svc/migrations/1_a.yml,line=2",
  );
});

describe("a routing test", () => {
  const tested = (operations: string[], text: string, config = {}) =>
    projectOf([...SOUND, ...operations], config, { "fanout.test.yml": text }).findings();

  test.each([
    ["MessageAttributes", "attributes"],
    ["MessageBody", "body"],
  ])("reads the variables that a filter on %s reads", async (scope, key) => {
    const values = `stage: "${variable("env}")}", n: "${variable("n}")}"`;
    const operation = filter(`{ ${values}, own: "$${variable("x}")}" }, filterPolicyScope: ${scope}`);
    const text = `- { name: a, topic: t, ${key}: { ${values}, own: "${variable("x}")}" }, reaches: [q] }`;
    expect(await tested([operation], text, { vars: { n: 5 }, environments: { dev: {}, live: {} } })).toEqual([]);
  });

  test("with a misspelt key is not run without it", async () => {
    const text = "- { name: a, topic: t, MessageAttributes: { a: b }, reaches: [q] }";
    expect(await tested([filter("{ a: b }")], text)).toMatchObject([{ rule: "unknown-key" }]);
  });

  test.each([
    ["- { name: a, topic: t, reaches: }", "[] for none"],
    ["tests: []", "a plain list"],
  ])("written as %s is told the right form", async (text, fix) => {
    expect((await tested([], text))[0]?.fix).toContain(fix);
  });
});

test("trace reads a body saved as UTF-16, and tells broken JSON from other JSON", async () => {
  const project = filtered("{ a: b }, filterPolicyScope: MessageBody");
  project.write("body.json", Buffer.from('\ufeff{"a": "b"}', "utf16le"));
  expect((await project.run("trace", "t", "--body", "@body.json")).stdout).toContain("It reaches 1 of 1");
  const { routes } = await trace({ cwd: project.root, topic: "t", body: '{"a": "b",}' });
  expect(routes[0]?.reason).toContain("the body is not valid JSON");
});

test("an environment that is misspelt under only is a warning", async () => {
  const { root } = tempProject({
    "fanout.yml": "app: shop\nenvironments: { dev: {}, production: {} }\n",
    "migrations/1_a.yml": "up:\n  - createQueue: { name: q, only: [prodution] }\n",
  });
  expect((await check({ cwd: root })).findings).toMatchObject([
    { rule: "unknown-environment", severity: "warning", line: 2 },
  ]);
});
