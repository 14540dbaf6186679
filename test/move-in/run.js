// Moves two environments in from the real OpenTofu, against moto. It takes minutes, so it runs only on request.
import assert from "node:assert/strict";
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { startMoto } from "../../bench/lab/emulators.js";
import { FANOUT, inRepository, timed } from "../../bench/lab/processes.js";

const ENVIRONMENTS = ["production", "staging"];
const MISSING = `This needs OpenTofu and its AWS provider. Install them with
  micromamba create -p PREFIX -c conda-forge opentofu terraform-provider-aws
and name PREFIX in FANOUT_BENCH_TOFU.`;

const prefix = resolve(process.env.FANOUT_BENCH_TOFU || process.env.CONDA_PREFIX || ".");
if (!existsSync(join(prefix, "bin/tofu"))) throw new Error(MISSING);

const cwd = mkdtempSync(join(tmpdir(), "fanout-move-in-"));
// Nothing of the user's reaches these processes: no profile, credential, proxy or endpoint.
const env = {
  PATH: process.env.PATH,
  HOME: cwd,
  AWS_ACCESS_KEY_ID: "test",
  AWS_SECRET_ACCESS_KEY: "test",
  AWS_REGION: "us-east-1",
  AWS_EC2_METADATA_DISABLED: "true",
  CHECKPOINT_DISABLE: "1",
  TF_INPUT: "0",
  TF_CLI_ARGS: "-no-color",
};
const moto = await startMoto(env);
Object.assign(env, { AWS_ENDPOINT_URL: moto.endpoint, TF_VAR_endpoint: moto.endpoint });
const typed = [];

async function tofu(...args) {
  return (await timed(join(prefix, "bin/tofu"), args, { cwd, env })).stdout;
}

function tofuIn(name, command, ...args) {
  return tofu(command, `-state=${name}.tfstate`, `-var=env=${name}`, ...args);
}

async function fanout(line) {
  const { stdout } = await timed(process.execPath, [FANOUT, ...line.split(" ")], { cwd, env });
  console.log(`$ fanout ${line}\n${stdout}`);
  return stdout;
}

/** A command that moving in takes, as opposed to one that sets the scene or checks the result. */
function step(run, ...args) {
  typed.push(args);
  return run(...args);
}

async function moveIn() {
  writeFileSync(join(cwd, "fanout.yml"), "app: shop\nenvironments:\n  production:\n  staging:\n");
  await step(fanout, "import --env production --from terraform production.tfstate --handover removed.tf");
  await step(fanout, "import --env staging --from terraform staging.tfstate --handover removed.tf --merge");
  for (const name of ENVIRONMENTS) await step(fanout, `baseline --env ${name}`);
  await step(rmSync, join(cwd, "messaging.tf"));
  for (const name of ENVIRONMENTS) {
    const plan = await tofuIn(name, "plan");
    console.log(`${name}: ${/^Plan: .*/m.exec(plan)}`);
    assert.match(plan, /^Plan: 0 to add, 0 to change, 0 to destroy/m);
    await step(tofuIn, name, "apply", "-auto-approve");
  }
}

try {
  cpSync(inRepository("test/move-in/tofu"), cwd, { recursive: true });
  await tofu("init", `-plugin-dir=${join(prefix, "plugins")}`);
  console.log("OpenTofu is building both environments. Its provider waits 25 s after each write to a queue.");
  await Promise.all(ENVIRONMENTS.map((name) => tofuIn(name, "apply", "-auto-approve", "-parallelism=20")));
  writeFileSync(join(cwd, "shown.json"), await tofu("show", "-json", "staging.tfstate"));
  await moveIn();
  for (const name of ENVIRONMENTS) {
    assert.deepEqual(JSON.parse(readFileSync(join(cwd, `${name}.tfstate`), "utf8")).resources, []);
    assert.match(await fanout(`drift --env ${name}`), /No drift/);
  }
  const shown = JSON.parse(await fanout("import --env staging --from terraform shown.json --handover again.tf --json"));
  assert.deepEqual(shown.migrations, []);
  assert.equal(readFileSync(join(cwd, "again.tf"), "utf8").split("removed {").length, 9);
  const [migration] = readdirSync(join(cwd, "migrations"));
  for (const file of [`migrations/${migration}`, "fanout.yml"]) console.log(readFileSync(join(cwd, file), "utf8"));
  console.log(`Two environments moved in with ${typed.length} commands.`);
  rmSync(cwd, { recursive: true });
} catch (error) {
  console.error(error, `\nThe files are in ${cwd}.`);
  process.exitCode = 1;
} finally {
  moto.stop();
}
