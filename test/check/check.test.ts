import { readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { describe, expect, test } from "vitest";
import { REPOSITORY, startFanout, tempProject } from "../support/project.js";
import { AWS_KEY, projectOf, SOUND, up } from "./support.js";

const TWO = { environments: { dev: {}, production: {} } };

describe("the command", () => {
  test("finds the example shop clean", async () => {
    expect(await startFanout(["check", "--strict"], REPOSITORY).done).toEqual({
      exitCode: 0,
      stdout: "Checked 7 migrations and 7 routing tests in dev, pr-99999, production: no problems.\n",
      stderr: "",
    });
  });

  test("prints a warning as the manual shows it, and fails on it only with --strict", async () => {
    const key = "updateQueue:\n      kmsMasterKeyId: alias/billing\n      name: billing\n      only: production";
    const operations = [...SOUND.map((line) => line.replace(/\bq\b/, "billing")), key];
    const project = tempProject({
      "fanout.yml": { app: "shop", ...TWO },
      "migrations/1_orders.yml": up(...operations),
    });
    const [lenient, strict] = await Promise.all([project.run("check"), project.run("check", "--strict")]);
    const shown = /```text\n(migrations.*?)```/s.exec(readFileSync(join(REPOSITORY, "docs/checking.md"), "utf8"))?.[1];
    expect(lenient.stdout).toBe(
      `${shown}\nChecked 1 migration and 0 routing tests in dev, production: 0 errors, 1 warning.\n`,
    );
    expect([lenient.exitCode, strict.exitCode]).toEqual([0, 1]);
  });

  test("reports a broken fanout.yml as findings, with what else can be told", async () => {
    const files = { "migrations/2_bad.yml": "up: [", "fanout.test.yml": "- name: lacks the rest" };
    const { exitCode, stdout } = await projectOf(SOUND, { namng: "{name}" }, files).run("check", "--json");
    const { passed, findings } = JSON.parse(stdout);
    expect([exitCode, passed]).toEqual([1, false]);
    expect(findings[0]).toEqual({
      rule: "unknown-key",
      severity: "error",
      message: expect.stringContaining('Did you mean "naming"?'),
      fix: expect.any(String),
      file: "fanout.yml",
      line: 3,
      column: 3,
    });
    expect([...new Set(findings.map(({ file }: { file: string }) => file))]).toEqual([
      "fanout.yml",
      "fanout.test.yml",
      "migrations/2_bad.yml",
    ]);
  });

  test("annotates from the working folder, and users' text cannot start a command of its own", async () => {
    const project = tempProject({
      "a,b%/fanout.yml": { app: "shop" },
      "a,b%/migrations/1_first.yml": up(...SOUND),
      "a,b%/fanout.test.yml": [{ name: "100%\n::notice::hello", topic: "t", reaches: [] }],
    });
    const { exitCode, stdout } = await project.run("check", "--annotations", "--config", "a,b%");
    expect(exitCode).toBe(1);
    expect(stdout.split("\n")).toEqual([
      expect.stringMatching(
        /^::error file=a%2Cb%25\/fanout.test.yml,line=2,col=3,title=routing-test::The test "100%25\\n::notice::hello" fails.*%0ANarrow/,
      ),
      "Checked 1 migration and 1 routing test in dev: 1 error, 0 warnings.",
      "",
    ]);
  });

  test.each(["check", "trace"])("%s loads neither the AWS SDK nor knex", async (name) => {
    const { metafile } = await build({
      entryPoints: [join(REPOSITORY, `src/api/${name}.ts`)],
      ...{ bundle: true, write: false, metafile: true, platform: "node", format: "esm", packages: "external" },
      external: ["./trace-live.js", "./check-live.js", "./driver.js"],
    });
    const imported = Object.values(metafile.outputs).flatMap(({ imports }) => imports.map(({ path }) => path));
    expect(imported).toContain("yaml");
    expect(imported.filter((path) => /aws-sdk|knex/.test(path))).toEqual([]);
  });
});

describe("findings", () => {
  test("cover every file at once, without the warnings that a mistake would cause", async () => {
    const files = { "migrations/10_later.yml": up("createQueue: { name: z, delaySeconds: 1h }") };
    const project = projectOf([...SOUND, AWS_KEY, "createTopic: b", "subscribe: { topic: b, queue: qq }"], TWO, files);
    expect(await project.found()).toEqual(["unusable-key:5", "unknown-name:7", "invalid-value:2"]);
  });

  test("appear once, and name the environments unless all share them", async () => {
    const environments = { dev: { vars: { wait: 1 } }, "pr-*": {}, production: {} };
    const project = projectOf(['createQueue: { name: q, delaySeconds: "${wait}" }', "deleteTopic: t"], {
      environments,
    });
    expect((await project.findings()).map(({ rule, environments }) => [rule, environments])).toEqual([
      ["unknown-variable", ["pr-99999", "production"]],
      ["unknown-name", undefined],
    ]);
    expect(await project.found({ env: "dev" })).toEqual(["unknown-name:3"]);
    await expect(project.found({ env: "prod" })).rejects.toMatchObject({ code: "unknown-environment" });
  });

  test("always have a place, and never a password", async () => {
    const hook = 'subscribe: { topic: t, protocol: https, endpoint: "https://me:hunter2@example.com" }';
    const project = projectOf(["createTopic: t", hook, hook]);
    expect(await project.found()).toEqual(["duplicate-subscription:4"]);
    expect(JSON.stringify(await project.findings())).not.toContain("hunter2");
    project.remove("migrations");
    expect(await project.findings()).toMatchObject([{ rule: "missing-migrations", file: "fanout.yml", line: 1 }]);
  });
});

describe("routing tests", () => {
  const operations = [
    ...SOUND,
    "updateSubscription: { topic: t, queue: q, filterPolicy: { type: [paid] } }",
    "subscribe: { topic: t, protocol: https, endpoint: 'https://example.com/hook', filterPolicy: { type: [paid] } }",
    "createQueue: { name: audit, only: production, deadLetter: { maxReceiveCount: 1 } }",
    "createTopic: { name: secrets, only: production }",
    "subscribe: { topic: secrets, queue: audit, only: production }",
  ];
  const paid = { attributes: { type: "paid" } };
  const run = (test: object, env?: string) =>
    projectOf(operations, TWO, { "fanout.test.yml": [{ name: "it", topic: "t", ...test }] }).findings({ env });

  test.each([
    { ...paid, reaches: ["q"] },
    { ...paid, reaches: ["q", "https://example.com/hook"] },
    { reaches: [] },
    { topic: "secrets", reaches: ["audit"] },
  ])("pass: %j", async (test) => {
    expect([await run(test), await run(test, "dev")]).toEqual([[], []]);
  });

  test.each([
    [
      { attributes: { type: "sent" }, reaches: ["q"] },
      'does not reach q, because attribute "type" is "sent", but the filter wants "paid"',
    ],
    [{ body: { type: "paid" }, reaches: ["q"] }, "it would match with filterPolicyScope: MessageBody"],
    [{ ...paid, reaches: [] }, 'also reaches q, because attribute "type" is "paid"'],
    [{ reaches: ["https://example.com/hook"] }, "does not reach https://example.com/hook"],
    [{ reaches: ["q-dlq"] }, "q-dlq is not subscribed to t"],
    [{ attributes: { "AWS.x": "1" }, reaches: [] }, "reserved"],
    [{ body: "", reaches: [] }, "empty body"],
    [{ topic: "secret", reaches: [] }, 'Did you mean "secrets"?'],
    [{ reaches: ["audti"] }, 'Did you mean "audit"?'],
  ])("fail: %j", async (test, said) => {
    expect(await run(test)).toMatchObject([
      { severity: "error", file: "fanout.test.yml", line: 2, message: expect.stringContaining(said) },
    ]);
  });

  test("expect a queue only where it exists", async () => {
    expect(await run({ reaches: ["audit"] })).toMatchObject([{ rule: "routing-test", environments: ["production"] }]);
  });
});
