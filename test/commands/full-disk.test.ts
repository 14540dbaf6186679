import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { strictApp } from "../support/app.js";
import { REPOSITORY } from "../support/project.js";

const newApp = () => strictApp([[{ createTopic: "orders" }, { createQueue: "billing" }]], { lagMs: 0 });

/** Runs a line of shell, in which `fanout` is the built executable. */
async function shell({ root, env }: Awaited<ReturnType<typeof newApp>>, line: string) {
  const script = `node=$0 bin=$1; fanout() { "$node" "$bin" "$@"; }; ${line}`;
  const child = spawn("sh", ["-c", script, process.execPath, join(REPOSITORY, "bin/fanout.js")], {
    cwd: root,
    env: { ...process.env, ...env },
    stdio: ["ignore", "ignore", "pipe"],
  });
  const [stderr, [exitCode]] = await Promise.all([text(child.stderr), once(child, "close")]);
  return { exitCode, stderr };
}

const failure = (cause: string) => ({ exitCode: 1, stderr: expect.stringContaining(`Error: Cannot write ${cause}`) });

describe.skipIf(!existsSync("/dev/full"))("on a full disk", () => {
  test.each(["outputs --format env", "iam", "graph", "plan --json --exit-code", "list queues --all --watch", "--help"])(
    "%s fails with the cause",
    async (command) => {
      const app = await newApp();
      if (command.startsWith("outputs")) await app.migrate();
      expect(await shell(app, `fanout ${command} > /dev/full`)).toEqual(failure("standard output: ENOSPC"));
    },
  );

  test("migrate does all its work, and says once that its output is lost", async () => {
    const app = await newApp();
    const { exitCode, stderr } = await shell(app, "fanout migrate > /dev/full");
    expect([exitCode, stderr.match(/Cannot write/g)?.length, await app.states()]).toEqual([1, 1, ["applied"]]);
  });

  test.each(["outputs --format env", "graph --format dot"])("%s -o names the file", async (command) => {
    const app = await newApp();
    await app.migrate();
    expect(await shell(app, `fanout ${command} -o /dev/full`)).toEqual(failure("/dev/full: ENOSPC"));
  });

  test("output that fits only in part is a failure", async () => {
    expect(await shell(await newApp(), "ulimit -f 1; fanout iam > policy.json")).toEqual(
      failure("standard output: EFBIG"),
    );
  });
});

test("a closed pipe is quiet", async () => {
  const { child, done } = (await newApp()).start("graph");
  child.stdout.destroy();
  expect(await done).toMatchObject({ exitCode: 0, stderr: "" });
});
