import { execFileSync } from "node:child_process";
import { expect, onTestFinished, test, vi } from "vitest";
import { history } from "../../src/api/history.js";
import { strictApp } from "../support/app.js";

test("each run has its direction, and its consent by who gave it", async () => {
  const first = { allow: ["removal"], up: [{ createQueue: "jobs" }] };
  const app = await strictApp([first], {
    lagMs: 0,
    config: { naming: "{name}", environments: { dev: { allow: ["edited"] } } },
  });
  await app.migrate({ allow: ["foreign"] });
  await app.send("jobs", "one");
  await app.rollback({ confirm: async () => true });

  expect((await history(app.options)).runs).toMatchObject([
    { direction: "up", consent: { flags: ["foreign"], environment: ["edited"], migration: ["removal"], prompt: [] } },
    { direction: "down", consent: { flags: [], environment: ["edited"], migration: [], prompt: ["message-loss"] } },
  ]);
  expect((await app.run("history")).stdout).toMatch(
    /rollback +down +succeeded.*\n +Consent: edited from the environment; message-loss from the prompt/,
  );
});

test("the commit is the CI's, or else git's, or else unknown", async () => {
  const app = await strictApp([[{ createTopic: "orders" }]], { lagMs: 0 });
  const identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"];
  const git = (...args: string[]) => execFileSync("git", [...identity, ...args], { cwd: app.root, encoding: "utf8" });
  git("init", "--quiet", "--template=");
  await app.migrate();
  git("commit", "--quiet", "--allow-empty", "--message=Start");
  await app.rollback();
  vi.stubEnv("GITHUB_SHA", "a".repeat(40));
  onTestFinished(() => void vi.unstubAllEnvs());
  await app.migrate();

  const { runs } = await history(app.options);
  expect(runs.map(({ commit }) => commit)).toEqual([undefined, git("rev-parse", "HEAD").trim(), "a".repeat(40)]);
});
