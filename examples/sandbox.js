// Runs the real executable against the project's sandbox.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";

const EXECUTABLE = fileURLToPath(new URL("../bin/fanout.js", import.meta.url));

// The SDK's notice is about releases to come, and this checkout pins its own.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";

function start(args, stdio) {
  return spawn(process.execPath, [EXECUTABLE, ...args, "--sandbox", "--env", "dev"], { stdio: ["ignore", ...stdio] });
}

/** A command that fails has said why, so there is nothing to add. */
async function succeeded(child) {
  const [code] = await once(child, "close");
  if (code !== 0) process.exit(1);
}

/** Runs a command and lets it print. */
export function fanout(...args) {
  return succeeded(start(args, ["inherit", "inherit"]));
}

/** Runs a command and returns its result. */
export async function fanoutJson(...args) {
  const child = start([...args, "--json"], ["pipe", "inherit"]);
  const [output] = await Promise.all([text(child.stdout), succeeded(child)]);
  return JSON.parse(output);
}

/** Runs `fanout sandbox` until this process ends, unless it is running already. */
export async function serveSandbox() {
  const child = start(["sandbox", "--port", "0", "--json"], ["pipe", "ignore"]);
  process.on("exit", () => child.kill());
  // Waiting for it to end keeps the next command from joining a sandbox that is about to stop.
  process.once("beforeExit", () => child.kill() && child.ref());
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));
  let output = "";
  for await (const chunk of child.stdout) {
    output += chunk;
    if (output.endsWith("\n}\n")) break;
  }
  child.unref();
  const { error } = JSON.parse(output);
  if (error && error.code !== "sandbox-running") {
    console.error(`${error.message}\n${error.hint ?? ""}`);
    process.exit(1);
  }
}

/** What an SDK client needs to reach the sandbox. On AWS, a client needs none of it. */
export function clientConfig({ region, queues }) {
  const endpoint = new URL(Object.values(queues)[0].url).origin;
  return { endpoint, region, credentials: { accessKeyId: "sandbox", secretAccessKey: "sandbox" } };
}
