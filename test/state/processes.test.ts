import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startStrictDynamo } from "../support/dynamodb.js";
import { REPOSITORY, tempProject } from "../support/project.js";
import { freshStore, STORE_KINDS } from "../support/stores.js";
import { commit, EMPTY } from "./data.js";
import { contents, open } from "./support.js";

// Like a global install: bundled, and with no database driver beside it.
const install = mkdtempSync(join(tmpdir(), "fanout-"));
afterAll(() => rmSync(install, { recursive: true }));
beforeAll(async () => {
  mkdirSync(join(install, "node_modules"));
  symlinkSync(join(REPOSITORY, "node_modules/@photostructure"), join(install, "node_modules/@photostructure"));
  await build({
    entryPoints: [join(REPOSITORY, "test/state/worker.ts")],
    outdir: install,
    outExtension: { ".js": ".mjs" },
    bundle: true,
    splitting: true,
    platform: "node",
    format: "esm",
    mainFields: ["module", "main"],
    external: [
      "@photostructure/sqlite",
      "pg-query-stream",
      "pg",
      "pg-native",
      "mysql*",
      "sqlite3",
      "better-sqlite3",
      "mariadb*",
      "oracledb",
      "tedious",
    ],
    banner: { js: 'import { createRequire as __load } from "node:module"; const require = __load(import.meta.url);' },
  });
});

function worker(options: object, env: object = {}) {
  const child = fork(join(install, "worker.mjs"), [JSON.stringify({ root: REPOSITORY, ...options })], {
    env: { ...process.env, NODE_PATH: "", ...env },
    execArgv: [],
    silent: true,
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const done = Promise.all([text(child.stdout as never), text(child.stderr as never), once(child, "exit")]).then(
    ([stdout, stderr, [, signal]]) => ({
      lines: stdout
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line)),
      stderr,
      signal,
    }),
  );
  const ready = Promise.race([once(child, "message"), done]);
  const run = async () => {
    await ready;
    if (child.connected) child.send("start", () => {});
    return done;
  };
  return { child, ready, run };
}

describe.each(STORE_KINDS)("processes on %s", (kind) => {
  test("eight first runs at once take turns, lose no commit and see no half of one", async () => {
    const { url, env } = await freshStore(kind);
    const workers = Array.from({ length: 8 }, () => worker({ url, steps: 3 }, env));
    await Promise.all(workers.map(({ ready }) => ready));
    const results = await Promise.all(workers.map(({ run }) => run()));

    const turns = results.flatMap(({ lines }) => lines).sort((a, b) => a.value - b.value);
    expect(turns).toEqual(Array.from({ length: 24 }, (_, index) => ({ value: index + 1, token: index + 1 })));
    expect(results.map(({ stderr }) => stderr).join("")).toBe("");
    const store = await open(url);
    expect(await contents(store)).toEqual(commit("24").history);
    expect(await store.log()).toHaveLength(24);
  });
});

describe.each(STORE_KINDS.filter((kind) => kind !== "dynamodb"))("on %s", (kind) => {
  test.each([
    "create table.*fanout_locks",
    "create table.*fanout_format",
    "insert.*fanout_format",
    "insert.*fanout_locks",
    "insert.*fanout_log",
  ])("a first run killed at %s leaves nothing, and the next one works", async (killAt) => {
    const { url } = await freshStore(kind);
    expect(await worker({ url, killAt, leaseMs: 1 }).run()).toMatchObject({ signal: "SIGKILL" });
    const store = await open(url);
    expect(await contents(store)).toEqual(EMPTY);
    expect((await worker({ url }).run()).lines).toMatchObject([{ value: 1 }]);
    expect(await contents(store)).toEqual(commit("1").history);
  });
});

describe.runIf(STORE_KINDS.includes("dynamodb"))("on dynamodb", () => {
  test.each(["CreateTable", "BatchWriteItem"])(
    "a first run killed after %s leaves nothing, and the next one works",
    async (killAt) => {
      const { url, env } = await freshStore("dynamodb");
      const proxy = await startStrictDynamo(async ({ action }, forward) => {
        if (action === killAt) victim.child.kill("SIGKILL");
        return forward();
      });
      onTestFinished(proxy.close);
      const victim = worker({ url, leaseMs: 1 }, { AWS_ENDPOINT_URL_DYNAMODB: proxy.endpoint });
      expect(await victim.run()).toMatchObject({ signal: "SIGKILL" });
      expect(await contents(await open(url))).toEqual(EMPTY);
      expect((await worker({ url }, env).run()).lines).toMatchObject([{ value: 1 }]);
    },
  );
});

describe.each([
  ["postgres", "pg"],
  ["mysql", "mysql2"],
])("%s", (scheme, driver) => {
  const url = `${scheme}://user:hunter2@127.0.0.1:1/shop`;

  test("without its driver gives the install command", async () => {
    const { lines } = await worker({ url, root: tempProject().root }).run();
    expect(lines).toMatchObject([{ code: "missing-driver", hint: expect.stringContaining(`npm install ${driver}`) }]);
  });

  test("when unreachable gives one error, prints nothing else and lets the process end", async () => {
    const message = `Cannot use the version table in ${scheme}://user:****@127.0.0.1:1/shop: connect ECONNREFUSED 127.0.0.1:1`;
    expect(await worker({ url }).run()).toMatchObject({ lines: [{ code: "store-unreachable", message }], stderr: "" });
  });
});
