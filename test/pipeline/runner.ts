// A repository with the generated pipeline and roles, whose jobs run in a shell against the stand-in with IAM enforced.
import { execFile } from "node:child_process";
import { cpSync, readFileSync, rmSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { parseEnv } from "node:util";
import { DynamoDB } from "@aws-sdk/client-dynamodb";
import { onTestFinished } from "vitest";
import { init } from "../../src/api/init.js";
import { onlooker } from "../support/app.js";
import { startStrictDynamo } from "../support/dynamodb.js";
import { REPOSITORY as PACKAGE, tempProject } from "../support/project.js";
import { serverUrl } from "../support/servers.js";
import { enforceIam } from "../support/strict/iam-policies.js";
import { startStrictAws } from "../support/strict/index.js";
import { type Event, githubJobs, gitlabJobs, JOB_TEMP, type Job, REPOSITORY } from "./jobs.js";
import { deployStack } from "./stack.js";

/** Each has a region to itself, since the pipeline's tables have fixed names and moto is shared. */
const SERVICES = {
  github: { file: ".github/workflows/fanout.yml", jobsOf: githubJobs, region: "eu-west-3" },
  gitlab: { file: ".gitlab-ci.yml", jobsOf: gitlabJobs, region: "ca-central-1" },
};

/** The programs that would reach the network. */
const STAND_INS = `
npm() { :; }
npx() { shift 3; sh -c 'echo $$ > "$SCENE/pid"; exec "$@"' sh "${process.execPath}" "${join(PACKAGE, "bin/fanout.js")}" "$@"; }
git() { if [ "$1" = checkout ]; then cp -R "$CHECKOUT/." .; fi; }
gh() { case "$*" in *"/pulls/"*) if [ -e "$SCENE/closed-$NUMBER" ]; then echo closed; else echo open; fi ;; esac; }
curl() { if [ -e "$SCENE/closed-$CI_MERGE_REQUEST_IID" ]; then echo '{"state":"closed"}'; else echo '{"state":"opened"}'; fi; }
`;

async function dropTables(region: string) {
  const dynamo = new DynamoDB({ endpoint: serverUrl("moto"), region });
  for (const TableName of (await dynamo.listTables()).TableNames ?? []) await dynamo.deleteTable({ TableName });
}

export async function generatedPipeline(ci: keyof typeof SERVICES) {
  const { file, jobsOf, region } = SERVICES[ci];
  const project = tempProject();
  // What jobs and the test tell each other: the last command's process, and which pull requests have closed.
  const scene = tempProject();
  await init({ cwd: project.root, app: "shop", ci });
  const read = (path: string) => readFileSync(join(project.root, path), "utf8");

  project.write(file, read(file).replace('echo "No application is deployed here yet."', 'eval "$APPLICATION"'));

  const aws = await startStrictAws({ region });
  const iam = enforceIam(aws);
  const dynamo = await startStrictDynamo(iam.dynamo);
  onTestFinished(async () => {
    dynamo.close();
    await Promise.all([aws.close(), dropTables(region)]);
  });
  const rolesNow = () => deployStack(read("fanout-roles.yml"), aws, { Repository: REPOSITORY });
  let stack = rolesNow();

  async function renewRoles() {
    rmSync(join(project.root, "fanout-roles.yml"));
    await init({ cwd: project.root, ci });
    stack = rolesNow();
  }

  function shell(script: string, cwd: string, temp: string, variables: object) {
    const { AWS_REGION: _, ...standIn } = aws.env;
    const runner = {
      CI: "true",
      FANOUT_ENDPOINT_IS: "aws",
      // The job that cleans up after a kill waits this out in real time.
      FANOUT_LOCK_LEASE: "6",
      SCENE: scene.root,
      RUNNER_TEMP: temp,
      TMPDIR: temp,
      GITHUB_ENV: join(temp, "env"),
      GITHUB_STEP_SUMMARY: join(temp, "summary"),
      CI_PROJECT_DIR: cwd,
      CHECKOUT: cwd,
      AWS_REGION: undefined,
    };
    const env = { ...process.env, ...standIn, AWS_ENDPOINT_URL_DYNAMODB: dynamo.endpoint, ...runner, ...variables };
    // A job's own /tmp lasts no longer than its container.
    const text = STAND_INS + script.replaceAll("/tmp/", `${temp}/`);
    const own = Object.entries(env).map(([name, value]) => [
      name,
      value?.replace(/^\/tmp\/(?=[^/]*token)/, `${temp}/`),
    ]);
    return new Promise<{ passed: boolean; log: string }>((resolve) => {
      execFile("bash", ["-ec", text], { cwd, env: Object.fromEntries(own) }, (error, stdout, stderr) =>
        resolve({ passed: !error, log: stdout + stderr }),
      );
    });
  }

  /** Runs in a fresh checkout. Gives "passed", or what the job said from its failed step on. */
  async function runJob({ steps }: Job, commit: string, artifacts: string, APPLICATION: string) {
    const [cwd, temp] = [tempProject().root, tempProject({ env: "" }).root];
    const pathOf = (path: string) => resolve(cwd, path.replace(JOB_TEMP, temp));
    cpSync(commit, cwd, { recursive: true });
    let lasting = { APPLICATION };
    let failure: string | undefined;
    iam.assume();
    for (const { assume, script, env, runs, upload, download } of steps) {
      if (runs !== "always" && (runs === "on failure") !== (failure !== undefined)) continue;
      if (assume) {
        if (!assume.token || !stack.trusts(assume.role, assume.token)) return `may not assume ${assume.role}`;
        iam.assume(stack.policyOf(assume.role));
        lasting = { ...lasting, ...env };
      }
      if (upload) cpSync(pathOf(upload), join(artifacts, basename(upload)));
      if (download) cpSync(artifacts, pathOf(download), { recursive: true });
      const exported = parseEnv(readFileSync(join(temp, "env"), "utf8"));
      const result = script && (await shell(script, cwd, temp, { ...lasting, ...exported, ...env }));
      if (result && (!result.passed || failure !== undefined)) failure = (failure ?? "") + result.log;
    }
    aws.clock.advance(120_000);
    return failure ?? "passed";
  }

  /** The pull request closes, and no teardown follows. */
  const closeUnnoticed = (number?: number) => scene.write(`closed-${number}`, "");

  /** The event's pipeline, for the files as they are now. `run` starts, approves or retries one of its jobs. */
  function pipelineFor(event: Event) {
    if (event.is === "closed") closeUnnoticed(event.number);
    const [commit, artifacts] = [tempProject().root, tempProject().root];
    cpSync(project.root, commit, { recursive: true });
    const plain = (name: string) => name.replace(/^fanout-/, "");
    const jobs = jobsOf(read(file), event, stack.variables).map((job) => ({
      ...job,
      name: plain(job.name),
      needs: job.needs.map(plain),
    }));
    function run(name: string, application = "") {
      const job = jobs.find((each) => each.name === name);
      if (!job) throw new Error(`The pipeline has no job ${name}`);
      return runJob(job, commit, artifacts, application);
    }
    return { jobs, run };
  }

  /** Runs the event's jobs in order, and gives each one's outcome. `approved` names the manual jobs to run as well. */
  async function on(event: Event, approved: string[] = []) {
    const { jobs, run } = pipelineFor(event);
    const outcomes: Record<string, string> = {};
    for (const { name, needs, manual } of jobs) {
      const isReady = needs.every((needed) => outcomes[needed] === "passed");
      if (isReady) outcomes[name] = !manual || approved.includes(name) ? await run(name) : "waiting";
    }
    return outcomes;
  }

  /** Does something once, when the product next makes this call. */
  function at(wanted: string, act: () => void) {
    const stop = aws.intercept(({ action }) => {
      if (action !== wanted) return undefined;
      stop();
      act();
      return undefined;
    });
  }

  const kill = () => void process.kill(Number(readFileSync(join(scene.root, "pid"), "utf8")), "SIGKILL");
  const actions = { read, on, pipelineFor, renewRoles, closeUnnoticed, at, kill };
  return { ...project, ...onlooker(aws), aws, denials: iam.denials, ...actions };
}
