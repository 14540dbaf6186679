import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";
import { startMoto, startSandbox } from "./emulators.js";
import { FANOUT, inRepository, timedNode } from "./processes.js";
import { startProxy } from "./proxy.js";
import { REGION } from "./topology.js";
import { verify } from "./verify.js";

/** The median times, and the most calls and memory, of several runs. */
function summary(runs) {
  const most = (field) => (runs[0][field] === undefined ? undefined : Math.max(...runs.map((run) => run[field])));
  const median = (field) => runs.map((run) => run[field]).sort((a, b) => a - b)[Math.floor(runs.length / 2)];
  return { ms: median("ms"), cpuMs: median("cpuMs"), calls: most("calls"), megabytes: most("megabytes") };
}

/** Runs the contenders in turn, round after round, so that a busy moment falls on all of them. */
export async function inRounds(rounds, contenders) {
  const runs = Object.entries(contenders).map(([name, run]) => ({ name, run, results: [] }));
  for (let round = 0; round < rounds; round++) {
    for (const { run, results } of runs) results.push(await run());
  }
  return Object.fromEntries(runs.map(({ name, results }) => [name, summary(results)]));
}

/** A scratch folder, moto behind the proxy, and ways to run against them. */
export class Lab {
  #root = mkdtempSync(join(tmpdir(), "fanout-bench-"));
  #moto;
  #proxy;
  #floor;

  constructor() {
    process.on("exit", () => rmSync(this.#root, { recursive: true, force: true, maxRetries: 3 }));
  }

  /** Nothing of the user's reaches a measured process: no profile, credential, proxy or endpoint. */
  get env() {
    return {
      PATH: process.env.PATH,
      HOME: this.#root,
      TMPDIR: this.#root,
      AWS_ACCESS_KEY_ID: "test",
      AWS_SECRET_ACCESS_KEY: "test",
      AWS_REGION: REGION,
      AWS_EC2_METADATA_DISABLED: "true",
      ...(this.#proxy && { AWS_ENDPOINT_URL: this.#proxy.endpoint }),
    };
  }

  folder() {
    return mkdtempSync(join(this.#root, "work-"));
  }

  project(migrations) {
    const folder = this.folder();
    writeFileSync(join(folder, "fanout.yml"), "app: bench\n");
    mkdirSync(join(folder, "migrations"));
    for (const [index, text] of migrations.entries()) {
      writeFileSync(join(folder, "migrations", `${index + 1}_step.yml`), text);
    }
    return folder;
  }

  /** Gives an empty account. moto starts on first use, and loads each service on its first call. */
  async reset() {
    if (!this.#moto) {
      this.#moto = await startMoto(this.env);
      this.#proxy = await startProxy(this.#moto);
      await this.floor();
      await this.fanout(this.project([]), "status");
    }
    await this.#moto.reset();
  }

  /** For what moto cannot do: listing over 1,000 queues, and holding many messages. */
  async withSandbox(work) {
    const [sandbox, earlier] = [await startSandbox(this.project([]), this.env), this.#proxy];
    this.#proxy = await startProxy(sandbox);
    try {
      return await work({ direct: sandbox.endpoint, proxied: this.#proxy.endpoint });
    } finally {
      this.#proxy.stop();
      this.#proxy = earlier;
      await sandbox.stop();
    }
  }

  verify(wanted) {
    return verify(this.#moto.endpoint, wanted);
  }

  /** Adds the calls that the run made through the proxy. */
  async counted(run) {
    const calls = this.#proxy?.calls ?? [];
    calls.length = 0;
    return { ...(await run()), calls: calls.length, log: [...calls] };
  }

  /** Runs the executable with --json. */
  async fanout(cwd, ...args) {
    const run = await this.counted(() => timedNode([FANOUT, ...args, "--json"], { cwd, env: this.env }));
    return { ...run, json: JSON.parse(run.stdout) };
  }

  /** Bundled as Fanout is, so that it does not lose time loading the SDK file by file. */
  async floor(scale = 1) {
    if (!this.#floor) {
      this.#floor = join(this.#root, "floor.mjs");
      await build({
        ...{ entryPoints: [inRepository("bench/lab/floor.js")], outfile: this.#floor },
        ...{ bundle: true, minify: true, platform: "node", format: "esm", mainFields: ["module", "main"] },
        banner: { js: 'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);' },
      });
    }
    return this.counted(() => timedNode([this.#floor, `${scale}`], { env: this.env }));
  }

  stop() {
    this.#proxy?.stop();
    this.#moto?.stop();
  }
}
