// A repository with the generated pipeline and roles, whose jobs run in a shell against the stand-in with IAM enforced.
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { DynamoDB } from "@aws-sdk/client-dynamodb";
import { onTestFinished } from "vitest";
import { init } from "../../src/api/init.js";
import { onlooker } from "../support/app.js";
import { startStrictDynamo } from "../support/dynamodb.js";
import { REPOSITORY as PACKAGE, tempProject } from "../support/project.js";
import { serverUrl } from "../support/servers.js";
import { enforceIam } from "../support/strict/iam-policies.js";
import { startStrictAws } from "../support/strict/index.js";
import { type Event, githubJobs, gitlabJobs, type Job, REPOSITORY } from "./jobs.js";
import { deployStack } from "./stack.js";

/** Each has a region to itself, since the pipeline's tables have fixed names and moto is shared. */
const SERVICES = {
  github: { file: ".github/workflows/fanout.yml", jobsOf: githubJobs, region: "eu-west-3" },
  gitlab: { file: ".gitlab-ci.yml", jobsOf: gitlabJobs, region: "ca-central-1" },
};

/** The programs that would reach the network. */
const STAND_INS = `
npm() { :; }
npx() { shift 3; "${process.execPath}" "${join(PACKAGE, "bin/fanout.js")}" "$@"; }
git() { if [ "$1" = checkout ]; then cp -R "$CHECKOUT/." .; fi; }
gh() { case "$*" in *"/pulls/"*) echo "$PULL_REQUEST_STATE" ;; esac; }
curl() { :; }
`;

async function dropTables(region: string) {
  const dynamo = new DynamoDB({ endpoint: serverUrl("moto"), region });
  for (const TableName of (await dynamo.listTables()).TableNames ?? []) await dynamo.deleteTable({ TableName });
}

export async function generatedPipeline(ci: keyof typeof SERVICES) {
  const { file, jobsOf, region } = SERVICES[ci];
  const project = tempProject();
  const scratch = tempProject().root;
  await init({ cwd: project.root, app: "shop", ci });
  const read = (path: string) => readFileSync(join(project.root, path), "utf8");

  const aws = await startStrictAws({ region });
  const iam = enforceIam(aws);
  const dynamo = await startStrictDynamo(iam.dynamo);
  onTestFinished(async () => {
    dynamo.close();
    await Promise.all([aws.close(), dropTables(region)]);
  });
  const stack = deployStack(read("fanout-roles.yml"), aws, { Repository: REPOSITORY });
  const closed = new Set<number | undefined>();

  function shell(script: string, variables: object) {
    const { AWS_REGION: _, ...standIn } = aws.env;
    const runner = { CI: "true", RUNNER_TEMP: scratch, TMPDIR: scratch, CHECKOUT: project.root, AWS_REGION: undefined };
    const env = { ...process.env, ...standIn, AWS_ENDPOINT_URL_DYNAMODB: dynamo.endpoint, ...runner, ...variables };
    // A job's own /tmp lasts no longer than its container.
    const text = STAND_INS + script.replaceAll("/tmp/", `${scratch}/`);
    const own = Object.entries(env).map(([name, value]) => [
      name,
      value?.replace(/^\/tmp\/(?=[^/]*token)/, `${scratch}/`),
    ]);
    return new Promise<{ passed: boolean; log: string }>((resolve) => {
      const options = { cwd: project.root, env: Object.fromEntries(own) };
      execFile("bash", ["-ec", text], options, (error, stdout, stderr) =>
        resolve({ passed: !error, log: stdout + stderr }),
      );
    });
  }

  /** Gives "passed", or what the failed step said. */
  async function runJob({ steps }: Job, { number }: Event) {
    let lasting = { PULL_REQUEST_STATE: closed.has(number) ? "closed" : "open" };
    iam.assume();
    for (const { assume, script, env } of steps) {
      if (assume) {
        if (!assume.token || !stack.trusts(assume.role, assume.token)) return `may not assume ${assume.role}`;
        iam.assume(stack.policyOf(assume.role));
        lasting = { ...lasting, ...env };
      }
      const result = script && (await shell(script, { ...lasting, ...env }));
      if (result && !result.passed) return result.log;
    }
    return "passed";
  }

  /** Runs the event's jobs in order, and gives each one's outcome. `start` names the manual jobs to run as well. */
  async function on(event: Event, start: string[] = []) {
    if (event.is === "closed") closed.add(event.number);
    const outcomes: Record<string, string> = {};
    for (const job of jobsOf(read(file), event, stack.variables)) {
      const isReady = job.needs.every((name) => outcomes[name] === "passed");
      if (isReady && (!job.manual || start.includes(job.name))) outcomes[job.name] = await runJob(job, event);
    }
    aws.clock.advance(120_000);
    return Object.fromEntries(Object.entries(outcomes).map(([name, said]) => [name.replace(/^fanout-/, ""), said]));
  }

  /** The pull request closes, and its teardown is cancelled before it starts. */
  const closeUnnoticed = (number: number) => void closed.add(number);
  return { ...project, ...onlooker(aws), aws, denials: iam.denials, read, on, closeUnnoticed };
}
