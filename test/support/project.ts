import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const REPOSITORY = fileURLToPath(new URL("../..", import.meta.url));

type Environment = Record<string, string | undefined>;

/** Starts the built executable. `done` resolves however it ends. */
export function startFanout(args: string[], cwd: string, env: Environment = {}) {
  const child = spawn(process.execPath, [join(REPOSITORY, "bin/fanout.js"), ...args], {
    cwd,
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  const done = new Promise<{ exitCode: number | null; stdout: string; stderr: string }>((resolve) =>
    child.on("close", (exitCode) => resolve({ exitCode, ...output })),
  );
  return { child, output, done };
}

/** A project in a folder that lasts as long as the test. An object is written as JSON, which is valid YAML. */
export function tempProject(files: Record<string, string | Buffer | object> = {}, env: Environment = {}) {
  const root = mkdtempSync(join(tmpdir(), "fanout-"));
  onTestFinished(() => rmSync(root, { recursive: true, force: true }));
  const write = (path: string, content: string | Buffer | object) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    const literal = typeof content === "string" || Buffer.isBuffer(content);
    writeFileSync(join(root, path), literal ? content : JSON.stringify(content, null, 2));
  };
  for (const [path, content] of Object.entries(files)) write(path, content);
  const start = (...args: string[]) => startFanout(args, root, env);
  const run = (...args: string[]) => start(...args).done;
  return {
    root,
    env,
    write,
    remove: (path: string) => rmSync(join(root, path), { recursive: true }),
    start,
    run,
    json: async (...args: string[]) => JSON.parse((await run(...args, "--json")).stdout),
  };
}
