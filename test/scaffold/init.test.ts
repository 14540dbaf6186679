import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { init } from "../../src/api/init.js";
import { readMigrations } from "../../src/migration/read.js";
import { loadProject } from "../../src/project/project.js";
import { readRoutingTests } from "../../src/project/routing-tests.js";
import { tempProject } from "../support/project.js";

const { FANOUT_TEST_ACTIONLINT, FANOUT_TEST_REQUIRE_SERVERS } = process.env;
const read = (...path: string[]) => readFileSync(join(...path), "utf8");
const schemaOf = (...path: string[]) => /\$schema=(.*)/.exec(read(...path))?.[1] ?? "";

test("the command starts a valid project, named after its folder", async () => {
  const project = tempProject();
  const { files } = await project.json("init", "--config", "Café Shop/fanout.yml");
  const cwd = join(project.root, "Café Shop");
  expect(files.map(({ path }: { path: string }) => path)).toEqual(
    ["fanout.yml", "fanout.test.yml", "migrations/.gitkeep", ".gitignore"].map((path) => `Café Shop/${path}`),
  );
  const { app, migrations } = loadProject({ cwd, env: "anything" });
  expect([app, readMigrations(migrations, cwd).findings, readRoutingTests(cwd).findings]).toEqual([
    "cafe-shop",
    [],
    [],
  ]);
  for (const file of ["fanout.yml", "fanout.test.yml"]) expect(existsSync(join(cwd, schemaOf(cwd, file)))).toBe(true);
});

test("a local install's schema is used in place", async () => {
  const { root } = tempProject({ "node_modules/fanout-migrate/schema/project.json": "{}" });
  await init({ cwd: root });
  expect(schemaOf(root, "fanout.yml")).toBe("./node_modules/fanout-migrate/schema/project.json");
});

test("nothing is overwritten, however often it runs", async () => {
  const { root } = tempProject({ "fanout.yaml": "app: mine\nmigrations: db", ".gitignore": "dist" });
  const { notes } = await init({ cwd: root, app: "other" });
  const again = await init({ cwd: root });
  expect(again.files.map(({ action }) => action)).toEqual(["kept", "kept", "kept"]);
  expect([read(root, "fanout.yaml"), read(root, ".gitignore")]).toEqual([
    "app: mine\nmigrations: db",
    "dist\n.fanout/\n",
  ]);
  expect([existsSync(join(root, "db")), notes]).toEqual([true, [expect.stringContaining('still "mine"')]]);
});

test("a bad app name writes nothing", async () => {
  const { root } = tempProject();
  await expect(init({ cwd: root, app: "my shop" })).rejects.toMatchObject({ code: "invalid-name" });
  expect(existsSync(join(root, "fanout.yml"))).toBe(false);
});

test("with a pipeline, previews can be torn down and production is protected", async () => {
  const { root } = tempProject();
  await init({ cwd: root, ci: "github" });
  expect(loadProject({ cwd: root, env: "pr-12" }).allow).toEqual(["edited", "message-loss", "irreversible"]);
  expect(loadProject({ cwd: root, env: "production" }).protected).toBe(true);
  const { jobs } = parse(read(root, ".github/workflows/fanout.yml"));
  expect(JSON.stringify(jobs.check)).not.toMatch(/id-token|aws/i);
  for (const job of ["preview", "teardown", "deploy"]) expect(JSON.stringify(jobs[job])).toMatch(/FANOUT_ENV|--env /);
});

test.each([
  ["", "pr comment 7 --body-file"],
  ["41", "--method PATCH repos/o/r/issues/comments/41"],
])("the plan's comment replaces its own earlier one (%j) and no other", async (earlier, call) => {
  const { root } = tempProject({ "plan.md": "Plan" });
  await init({ cwd: root, ci: "github" });
  const { env, run } = parse(read(root, ".github/workflows/fanout.yml")).jobs.plan.steps.at(-1);
  const gh = `gh() { case "$*" in *--jq*) echo ${earlier} ;; *) echo "$*" ;; esac; }`;
  const { stdout } = spawnSync("sh", ["-ec", `${gh}\n${run}`], {
    env: { PATH: process.env.PATH, MARK: env.MARK, NUMBER: "7", RUNNER_TEMP: root, GITHUB_REPOSITORY: "o/r" },
    encoding: "utf8",
  });
  expect(stdout).toContain(call);
  expect(read(root, "plan.md")).toBe("Plan\n<!-- fanout plan -->\n");
});

test.runIf(FANOUT_TEST_ACTIONLINT || FANOUT_TEST_REQUIRE_SERVERS)(
  "actionlint accepts the workflow, in a monorepo too",
  async () => {
    const { root } = tempProject({ ".git/HEAD": "", "apps/billing/file": "" });
    for (const cwd of [root, join(root, "apps/billing")]) await init({ cwd, ci: "github" });
    const files = ["fanout", "fanout-billing"].map((name) => join(root, `.github/workflows/${name}.yml`));
    expect(parse(read(files[1] ?? "")).defaults.run["working-directory"]).toBe("apps/billing");
    const result = spawnSync(FANOUT_TEST_ACTIONLINT ?? "FANOUT_TEST_ACTIONLINT is not set", files, {
      encoding: "utf8",
    });
    expect(result).toMatchObject({ status: 0, stdout: "" });
  },
);

test("the GitLab pipeline goes beside one that exists", async () => {
  const [fresh, used] = [tempProject().root, tempProject({ ".gitlab-ci.yml": "build: {}" }).root];
  await init({ cwd: fresh, ci: "gitlab" });
  expect((await init({ cwd: fresh, ci: "gitlab" })).files.at(-1)).toEqual({ path: ".gitlab-ci.yml", action: "kept" });
  expect((await init({ cwd: used, ci: "gitlab" })).notes[0]).toContain("include: .gitlab/fanout.yml");
  expect(read(used, ".gitlab-ci.yml")).toBe("build: {}");
  const jobs = parse(read(used, ".gitlab/fanout.yml"));
  expect(jobs[jobs["fanout-preview"].environment.on_stop].script).toEqual([
    expect.stringContaining("rollback --all --env"),
  ]);
});
