import { once } from "node:events";
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { FANOUT, start } from "./processes.js";

const START_MS = 60_000;
const MISSING = `The benchmark needs moto's server. Install it with either of
  pip install "moto[server]"
  micromamba create -n moto -c conda-forge moto flask flask-cors
and put moto_server on PATH, or name the file in FANOUT_BENCH_MOTO.`;

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

export async function startMoto(env) {
  const port = await freePort();
  const endpoint = `http://127.0.0.1:${port}`;
  const file = process.env.FANOUT_BENCH_MOTO || "moto_server";
  const child = start(file, ["-H", "127.0.0.1", "-p", `${port}`], { env, stdio: "ignore" });
  await once(child, "spawn").catch((error) => {
    throw new Error(`${MISSING}\n(${error.message})`);
  });

  async function reset() {
    const answer = await fetch(`${endpoint}/moto-api/reset`, { method: "POST", signal: AbortSignal.timeout(START_MS) });
    if (!answer.ok) throw new Error(`moto answered ${answer.status} to a reset.`);
  }
  for (const deadline = Date.now() + START_MS; ; await sleep(100)) {
    try {
      await reset();
      // moto's threads race and then answer 500, and Python runs only one at a time anyway.
      return { endpoint, callsAtOnce: 1, reset, stop: () => child.kill() };
    } catch {
      if (child.exitCode !== null || Date.now() > deadline) throw new Error(`${file} did not start.\n${MISSING}`);
    }
  }
}

export async function startSandbox(cwd, env) {
  const child = start(process.execPath, [FANOUT, "sandbox", "--port", "0"], { cwd, env });
  const errors = text(child.stderr);
  const exited = once(child, "exit");
  const stop = () => child.kill() && exited;
  for await (const line of createInterface({ input: child.stdout, signal: AbortSignal.timeout(START_MS) })) {
    const endpoint = /^export AWS_ENDPOINT_URL=(.+)/.exec(line)?.[1];
    if (endpoint) return { endpoint, stop };
  }
  child.kill();
  throw new Error(`The sandbox did not start:\n${await errors}`);
}
