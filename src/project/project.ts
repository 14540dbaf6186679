import { dirname, resolve } from "node:path";
import { FanoutError, refuseErrors } from "../base/errors.js";
import type { Finding } from "../base/finding.js";
import { isObject, type Json, type JsonObject } from "../base/json.js";
import { conform } from "../files/conform.js";
import { matchesPattern } from "../files/pattern.js";
import type { Shape } from "../files/shape.js";
import { distinct, type Spot } from "../files/spot.js";
import { didYouMean, either } from "../files/suggest.js";
import type { Variables } from "../files/variables.js";
import { type Location, partitionOf } from "../topology/arn.js";
import type { Guard } from "../topology/guard.js";
import type { Scope, Upstream } from "../topology/model.js";
import { BUILT_IN, type ProjectFile, readProjectFile, type Whereabouts } from "./file.js";
import { NAME_PATTERN, NAME_RULE, PROJECT_FIELDS } from "./format.js";

export { findProjectFile } from "./file.js";

/** fanout.yml, as it applies to one environment. */
export interface Project {
  /** The absolute paths of the project's folder and of its file. */
  root: string;
  file: string;
  app: string;
  env: string;
  /** Whether the environment was named, by flag or FANOUT_ENV. */
  envNamed: boolean;
  naming: string;
  /** The absolute path of the folder. */
  migrations: string;
  /** The absolute path of the file that holds the whole topology, if there is one. */
  topology?: string;
  vars: JsonObject;
  /** Reading `region` or `account` throws if it needs a variable that is not set. `scopeOf` does without them. */
  readonly region?: string | undefined;
  readonly account?: string | undefined;
  protected: boolean;
  strict: boolean;
  upstream: Upstream | undefined;
  allow: Guard[];
  /** The listed names and patterns. */
  environments: string[];
  /** The store's URL as written, and whether it was named rather than left to the default. */
  state(): { url: string; named: boolean };
  /** By lint rule: the logical names, routes and patterns about which `check` keeps quiet. */
  silence: Record<string, string[]>;
}

const DEFAULT_ENV = "dev";
const DEFAULT_NAMING = "{env}-{name}";
const PLACEHOLDER = { region: "us-east-1", account: "000000000000", wildcard: "99999" };
const UNSET = "unset-variable";

const PROCESS_VARIABLES: Variables = {
  // A pipeline hands over a missing secret as empty text.
  get: (name) => (Object.hasOwn(process.env, name) && process.env[name]) || undefined,
  missing: (name) => ({
    rule: UNSET,
    message: `The environment variable ${name} is not set.`,
    fix: BUILT_IN.includes(name)
      ? `Only migrations have \${${name}} built in. In naming, write {env}, {app} and {name} without the $.`
      : `Set it, or give it a fallback: \${${name}:-value}.`,
  }),
};

type Key = keyof typeof PROJECT_FIELDS;

/** The top of the file, and one environment's section over it. Variables are read only for the values asked for. */
class Layers {
  readonly #layers: { values: JsonObject; spot: Spot }[];

  constructor(file: ProjectFile, listed: string | undefined) {
    const values = listed === undefined ? undefined : file.environments.get(listed);
    this.#layers = values ? [file, { values, spot: file.spot.at("environments").at(listed ?? "") }] : [file];
  }

  read(key: Key, findings: Finding[]): Json | undefined {
    const layer = this.#layers.findLast(({ values }) => values[key] !== undefined && values[key] !== null);
    return layer && fill(layer.values[key], PROJECT_FIELDS[key].shape, key, layer.spot.at(key), findings);
  }

  /** Throws the mistakes. */
  demand(key: Key): string | undefined {
    const findings: Finding[] = [];
    const value = this.read(key, findings);
    refuseErrors(findings);
    return value as string | undefined;
  }

  vars(findings: Finding[]): JsonObject {
    const written = this.#layers.flatMap(({ values: { vars }, spot }) => {
      if (typeof vars === "string") fill(vars, PROJECT_FIELDS.vars.shape, "vars", spot.at("vars"), findings);
      return Object.entries(isObject(vars) ? vars : {}).map(([name, value]) => [name, { value, spot }] as const);
    });
    const filled = [...new Map(written)].map(([name, { value, spot }]) => [
      name,
      fill(value, { is: "data" }, name, spot.at("vars").at(name), findings) ?? null,
    ]);
    return Object.fromEntries(filled);
  }

  silence(findings: Finding[]): Record<string, string[]> {
    const rules = new Map<string, string[]>();
    for (const { values, spot } of this.#layers) {
      const silence = fill(values.silence ?? {}, PROJECT_FIELDS.silence.shape, "silence", spot.at("silence"), findings);
      for (const [rule, names] of Object.entries(silence ?? {}))
        rules.set(rule, [...(rules.get(rule) ?? []), ...names]);
    }
    return Object.fromEntries(rules);
  }
}

function fill(value: Json | undefined, shape: Shape, label: string, spot: Spot, findings: Finding[]): Json | undefined {
  return conform(value, shape, { label, spot, findings, variables: PROCESS_VARIABLES });
}

/** With that environment's own naming, account and region, where this file lists it. */
function upstreamOf(file: ProjectFile, layers: Layers, findings: Finding[]): Upstream | undefined {
  const env = layers.read("upstream", findings);
  if (typeof env !== "string") return undefined;
  const section = sectionNamed(file, env);
  if (section === undefined) return { env };
  const there = new Layers(file, section);
  const known = (["naming", "account", "region"] as const).flatMap((key) => {
    const value = there.read(key, findings) ?? (key === "naming" ? DEFAULT_NAMING : undefined);
    return value === undefined ? [] : [[key, value]];
  });
  return { env, ...Object.fromEntries(known) };
}

function projectFor(file: ProjectFile, layers: Layers, env: string, envNamed: boolean, findings: Finding[]): Project {
  const root = dirname(file.path);
  const text = (key: Key, fallback: string): string => (layers.read(key, findings) as string | undefined) ?? fallback;
  const topology = text("topology", "");
  return {
    root,
    file: file.path,
    app: text("app", ""),
    env,
    envNamed,
    naming: text("naming", DEFAULT_NAMING),
    migrations: resolve(root, text("migrations", "migrations").replaceAll("\\", "/")),
    ...(topology && { topology: resolve(root, topology.replaceAll("\\", "/")) }),
    vars: layers.vars(findings),
    get region() {
      return layers.demand("region");
    },
    get account() {
      return layers.demand("account");
    },
    protected: layers.read("protected", findings) === true,
    strict: layers.read("strict", findings) === true,
    upstream: upstreamOf(file, layers, findings),
    allow: (layers.read("allow", findings) ?? []) as Guard[],
    environments: [...file.environments.keys()],
    state() {
      const url = process.env.FANOUT_STATE || layers.demand("state");
      return { url: url ?? "sqlite:.fanout/state.db", named: url !== undefined };
    },
    silence: layers.silence(findings),
  };
}

/** The section that applies: the one with this very name, else the first pattern that fits. */
function sectionNamed({ environments }: ProjectFile, env: string): string | undefined {
  return environments.has(env) ? env : [...environments.keys()].find((pattern) => matchesPattern(pattern, env));
}

function sectionFor(file: ProjectFile, env: string, named: boolean): string | undefined {
  if (!NAME_PATTERN.test(env)) {
    const hint = `Use ${NAME_RULE}.${env.includes("*") ? " For a pattern, name one environment that fits it." : ""}`;
    throw new FanoutError("invalid-environment", `"${env}" cannot be an environment's name.`, { hint });
  }
  const listed = [...file.environments.keys()];
  const section = sectionNamed(file, env);
  if (section !== undefined || listed.length === 0) return section;
  const message = named
    ? `The environment "${env}" is not listed in ${file.path}.${didYouMean(env, listed)}`
    : `No environment was named, and the default, ${env}, is not listed in ${file.path}.`;
  const hint = `Choose ${either(listed)} with --env or FANOUT_ENV, or add it under environments.`;
  throw new FanoutError("unknown-environment", message, { hint });
}

export function loadProject(options: Whereabouts & { env?: string | undefined } = {}): Project {
  const file = readProjectFile(options);
  refuseErrors(file.findings);
  const named = options.env ?? (process.env.FANOUT_ENV || undefined);
  const env = named ?? DEFAULT_ENV;
  const findings: Finding[] = [];
  const layers = new Layers(file, sectionFor(file, env, named !== undefined));
  const project = projectFor(file, layers, env, named !== undefined, findings);
  refuseErrors(findings);
  return project;
}

/**
 * A project for each listed environment, for checking offline. One that needs an unset variable for more than its
 * account, region or state is left out with a warning, since a pull request has no secrets.
 */
export function loadEachEnvironment(where: Whereabouts = {}): { projects: Project[]; findings: Finding[] } {
  const file = readProjectFile(where);
  if (file.findings.some(({ severity }) => severity === "error")) return { projects: [], findings: file.findings };
  const projects: Project[] = [];
  const findings: Finding[] = [];
  const skipped: [string, Finding][] = [];
  for (const section of file.environments.size > 0 ? file.environments.keys() : [undefined]) {
    const named = section?.replaceAll("*", PLACEHOLDER.wildcard) ?? (process.env.FANOUT_ENV || undefined);
    const env = named ?? DEFAULT_ENV;
    const layers = new Layers(file, section ?? sectionFor(file, env, true));
    const [needed, spared]: [Finding[], Finding[]] = [[], []];
    const project = projectFor(file, layers, env, named !== undefined, needed);
    for (const key of ["region", "account"] as const) {
      Object.defineProperty(project, key, { value: layers.read(key, spared) });
    }
    findings.push(...[...needed, ...spared].filter(({ rule }) => rule !== UNSET));
    for (const finding of needed) if (finding.rule === UNSET) skipped.push([section ?? env, finding]);
    if (needed.length === 0) projects.push(project);
  }
  for (const [env, finding] of skipped) {
    const message = `${finding.message} The environment ${env} was not checked.`;
    findings.push(projects.length === 0 ? finding : { ...finding, severity: "warning", message });
  }
  return { projects, findings: distinct([...file.findings, ...findings]) };
}

function offlineLocation(project: Project): Location {
  const known = (key: "region" | "account"): string => {
    try {
      return project[key] ?? PLACEHOLDER[key];
    } catch (error) {
      if (error instanceof FanoutError && error.findings.every(({ rule }) => rule === UNSET)) return PLACEHOLDER[key];
      throw error;
    }
  };
  const region = known("region");
  return { partition: partitionOf(region), region, account: known("account") };
}

/** Without a location, the account and region are the project's own, or placeholders. */
export function scopeOf(project: Project, location: Location = offlineLocation(project)): Scope {
  const { app, env, naming, vars, upstream } = project;
  const { partition, region, account } = location;
  return { partition, region, account, app, env, naming, vars, ...(upstream && { upstream }) };
}
