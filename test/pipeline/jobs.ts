// What GitHub and GitLab would run for an event, read from a pipeline's file. What is not understood here throws.
import { runInNewContext } from "node:vm";
import { parse } from "yaml";
import type { Token } from "./stack.js";

// biome-ignore lint/suspicious/noExplicitAny: a pipeline's free form
type Node = any;
type Strings = Record<string, string>;

export const REPOSITORY = "acme/shop";

/** Stands for a folder that lasts as long as one job. */
export const JOB_TEMP = "/job-temp";

export interface Event {
  /** The first two happen to a pull request, and the others on the default branch. */
  is: "pushed" | "closed" | "merged" | "scheduled" | "dispatched";
  number?: number;
  inputs?: Strings;
}

export interface Step {
  script?: string;
  /** By default, a step runs only while none has failed. */
  runs?: "on failure" | "always";
  /** A file to keep for later jobs, and the folder to put those in. */
  upload?: string;
  download?: string;
  env?: Strings;
  /** The role that this step and the later ones act as. */
  assume?: { role: string; token: Token | undefined };
}

export interface Job {
  name: string;
  needs: string[];
  /** It runs only when someone starts or approves it. */
  manual: boolean;
  steps: Step[];
}

const mapValues = (values: Node, change: (text: string) => string): Strings =>
  Object.fromEntries(Object.entries(values ?? {}).map(([name, value]) => [name, change(String(value))]));

const GITHUB_EVENTS = {
  pushed: ["pull_request", "synchronize"],
  closed: ["pull_request", "closed"],
  merged: ["push"],
  scheduled: ["schedule"],
  dispatched: ["workflow_dispatch"],
};

/** Actions that only prepare the runner, whose folder here is ready. */
const PREPARING = /^actions\/(checkout|setup-node)@/;

export function githubJobs(text: string, { is, number, inputs }: Event, vars: Strings): Job[] {
  const workflow = parse(text);
  const [event_name, action] = GITHUB_EVENTS[is];
  if (!(event_name in workflow.on) || (action && !workflow.on[event_name].types.includes(action))) return [];
  const ref = action ? `refs/pull/${number}/merge` : "refs/heads/main";
  const pull_request = action && { head: { sha: "abc", repo: { full_name: REPOSITORY } } };
  const github = { event_name, ref, repository: REPOSITORY, token: "token", event: { action, number, pull_request } };
  // Its expressions are JavaScript's, except that what is missing is empty.
  const value = (expression: string) =>
    runInNewContext(`(${expression.replace(/(?<=[a-z])\.(?=[a-zA-Z])/g, "?.")})`, {
      github,
      inputs,
      runner: { temp: JOB_TEMP },
      vars: new Proxy(vars, { get: (known, name: string) => known[name] ?? "" }),
    });
  const filled = (text: string) => text.replace(/\$\{\{(.+?)\}\}/g, (_, expression) => value(expression) ?? "");
  const isOnFailure = (node: Node) => node.if === "failure() || cancelled()";
  const applies = (node: Node) => node.if === undefined || isOnFailure(node) || value(node.if);

  function stepOf(step: Node, job: Node): Step {
    if (step.run) {
      const env = mapValues({ GITHUB_REPOSITORY: REPOSITORY, ...workflow.env, ...job.env, ...step.env }, filled);
      return { script: filled(step.run), env, ...(isOnFailure(step) && { runs: "on failure" }) };
    }
    if (PREPARING.test(step.uses)) return {};
    if (step.uses.startsWith("actions/upload-artifact@")) return { upload: filled(step.with.path) };
    if (step.uses.startsWith("actions/download-artifact@")) return { download: filled(step.with.path) };
    if (!step.uses.startsWith("aws-actions/configure-aws-credentials@")) throw new Error(`Unknown action ${step.uses}`);
    const context = job.environment ? `environment:${job.environment}` : action ? "pull_request" : `ref:${ref}`;
    const claims = { aud: "sts.amazonaws.com", sub: `repo:${REPOSITORY}:${context}`, ref };
    const hasToken = (job.permissions ?? workflow.permissions)["id-token"] === "write";
    const token = hasToken ? { issuer: "token.actions.githubusercontent.com", claims } : undefined;
    const given = mapValues(step.with, filled);
    return { assume: { role: given["role-to-assume"], token }, env: { AWS_REGION: given["aws-region"] } };
  }

  return Object.entries<Node>(workflow.jobs)
    .filter(([, job]) => applies(job))
    .map(([name, job]) => ({
      name,
      needs: [job.needs ?? []].flat(),
      manual: job.environment !== undefined,
      steps: job.steps.filter(applies).map((step: Node) => stepOf(step, job)),
    }));
}

const STAGES = [".pre", "build", "test", "deploy", ".post"];
const SOURCES = { pushed: "merge_request_event", merged: "push", scheduled: "schedule", dispatched: "web" };

export function gitlabJobs(text: string, { is, number, inputs }: Event, vars: Strings): Job[] {
  // Closing starts no pipeline. It plays the stop jobs of the last one.
  if (is === "closed") return stopJobs(text, gitlabJobs(text, { is: "pushed", number }, vars));
  const { stages = STAGES, ...file } = parse(text);
  const known: Strings = {
    ...vars,
    ...Object.fromEntries(
      Object.entries(inputs ?? {}).map(([name, value]) => [`FANOUT_ROLLBACK_${name.toUpperCase()}`, value]),
    ),
    CI_PIPELINE_SOURCE: SOURCES[is],
    CI_DEFAULT_BRANCH: "main",
    CI_PROJECT_ID: "1",
    ...(is === "pushed"
      ? { CI_MERGE_REQUEST_IID: String(number), CI_MERGE_REQUEST_SOURCE_PROJECT_ID: "1" }
      : { CI_COMMIT_BRANCH: "main" }),
  };
  const expanded = (text: string) => text.replace(/\$(\w+)/g, (_, name) => known[name] ?? "");
  const holds = (rule: Node) =>
    !rule.if || runInNewContext(rule.if.replace(/\$(\w+)/g, "known.$1"), { known }, { timeout: 5000 });
  const sub = `project_path:${REPOSITORY}:ref_type:branch:ref:${known.CI_COMMIT_BRANCH ?? "feature"}`;

  const jobs = Object.entries<Node>(file).flatMap(([name, own]) => {
    const parent = file[own.extends];
    const job = { ...parent, ...own, variables: { ...parent?.variables, ...own.variables } };
    const rule = !name.startsWith(".") && job.rules.find(holds);
    return rule && rule.when !== "never" ? [{ ...job, name, manual: rule.when === "manual" }] : [];
  });
  const stageOf = ({ stage = "test" }: Node) => stages.indexOf(stage);
  return jobs
    .sort((a, b) => stageOf(a) - stageOf(b))
    .map((job) => {
      const { AWS_ROLE_ARN: role, ...env } = { ...known, ...mapValues(job.variables, expanded) };
      const [audience] = Object.values<Node>(job.id_tokens ?? {});
      const token = audience && { issuer: "gitlab.com", claims: { aud: audience.aud, sub } };
      const earlier = jobs.filter((other) => stageOf(other) < stageOf(job) && !other.manual).map(({ name }) => name);
      const script = [...(job.before_script ?? []), ...job.script].join("\n");
      return {
        name: job.name,
        needs: job.needs ?? earlier,
        manual: job.manual,
        steps: [
          ...(job.needs ? [{ download: "." }] : []),
          { script, env, ...(role !== undefined && { assume: { role, token } }) },
          ...(job.after_script ? [{ script: job.after_script.join("\n"), env, runs: "always" }] : []),
          ...(job.artifacts?.paths ?? []).map((upload: string) => ({ upload })),
        ],
      };
    });
}

function stopJobs(text: string, jobs: Job[]): Job[] {
  const file = parse(text);
  const stopping = jobs.map(({ name }) => file[name].environment?.on_stop);
  return jobs.filter(({ name }) => stopping.includes(name)).map((job) => ({ ...job, needs: [], manual: false }));
}
