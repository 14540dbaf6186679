import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { systemClock } from "../base/clock.js";
import { FanoutError, maskSecrets, refuseErrors } from "../base/errors.js";
import { type Finding, type FlatFinding, flatten } from "../base/finding.js";
import { either, looseKey } from "../files/suggest.js";
import { readText } from "../files/text.js";
import { type Draft, LAST_VERSION } from "../importers/draft.js";
import { RUBY_TOOLS } from "../importers/ruby/tools.js";
import type { Parting } from "../importers/source.js";
import { replaceTogether } from "../importers/staged.js";
import { withBlocks } from "../importers/terraform/handover.js";
import { idOf } from "../kinds/lookup.js";
import { declare, declareValid } from "../migration/declare.js";
import type { Migration } from "../migration/migration.js";
import { DECLARED } from "../migration/operations.js";
import { parseMigration, readMigrations } from "../migration/read.js";
import { migrationText } from "../migration/write.js";
import { loadProject, type Project, scopeOf } from "../project/project.js";
import { writeMigration } from "../scaffold/new-file.js";
import { relativePath, schemaPath, writeNew } from "../scaffold/templates.js";
import type { Scope } from "../topology/model.js";
import type { Resources } from "../topology/resource.js";
import type { ProjectOptions } from "./options.js";

export interface ImportOptions extends ProjectOptions {
  /** Only the topics and queues whose name in AWS starts with this, or with one of these, and their subscriptions. */
  prefix?: string | string[] | undefined;
  /** Also the triggers, notifications, rules, alarms and parameters that are attached to them, whoever made those. */
  attached?: boolean | undefined;
  /** Take what a Terraform state or a CloudFormation stack holds, or read a Ruby tool's files instead of AWS. */
  from?: "terraform" | "cloudformation" | "cyclone-lariat" | "circuitry" | "klunk" | "pub-sub" | undefined;
  /** With `from`: the state's file or `-`, the stack's name, or the Ruby app's folder, or the tool's own file or folder. */
  path?: string | undefined;
  /** With Terraform: the file that gets a `removed` block for each resource taken. One that exists is added to. */
  handover?: string | undefined;
  /** Write no file. */
  dryRun?: boolean | undefined;
}

export interface ImportedMigration {
  /** Null in a dry run, unless the version is the Ruby tool's own. */
  version: string | null;
  name: string;
  /** Relative to the working folder. Null in a dry run. */
  file: string | null;
  text: string;
}

export interface ImportResult {
  env: string;
  /** Empty when there is nothing new. */
  migrations: ImportedMigration[];
  /** What the project declares now, and did not before. */
  resources: { kind: "topic" | "queue" | "subscription" | (string & {}); id: string }[];
  /** What was left out, or needs a look. */
  findings: FlatFinding[];
  /** With `handover`: its file, or null if none was written, and the addresses that Terraform is to let go of. */
  handover?: { file: string | null; removed: string[] };
}

interface Drafted {
  drafts: Draft[];
  scope: Scope;
  parting?(managed: Resources): Parting;
}

const LIVE_SOURCES = ["terraform", "cloudformation"];

function usage(message: string, hint: string): FanoutError {
  return new FanoutError("usage", message, { hint });
}

async function fromAws(project: Project, migrations: Migration[], options: ImportOptions): Promise<Drafted> {
  const { draft, ...rest } = await (await import("./import-live.js")).draftFromAws(project, migrations, options);
  return { ...rest, drafts: [draft] };
}

/** A version that the project already has under the same name was imported before. */
function isNew({ version, name }: Draft, migrations: readonly Migration[]): boolean {
  const twin = migrations.find((migration) => migration.version === version);
  if (!twin || twin.name === name) return !twin;
  throw new FanoutError("duplicate-version", `${twin.file} has the version of ${version}_${name}.rb.`, {
    hint: "Nothing was written. Give one of the two another version, or the same name if it is the same migration.",
  });
}

async function fromRuby(project: Project, migrations: Migration[], options: ImportOptions): Promise<Drafted> {
  const read = RUBY_TOOLS[options.from as keyof typeof RUBY_TOOLS];
  const misplaced = (["prefix", "attached"] as const).find(
    (flag) => options[flag] !== undefined && options[flag] !== false,
  );
  if (misplaced) throw usage(`--${misplaced} is for importing from AWS.`, `Leave out --${misplaced} or --from.`);
  const scope = scopeOf(project);
  const where = { path: options.path, cwd: options.cwd ?? process.cwd(), root: project.root };
  return { scope, drafts: (await read(where, migrations, scope)).filter((draft) => isNew(draft, migrations)) };
}

function remark({ place, message, fix }: Finding): string {
  const quoted = place?.text ? `\n    ${place.text.trim()}` : "";
  return maskSecrets(`- ${place ? `${place.file}:${place.line}: ` : ""}${message}${quoted}\n  ${fix}`);
}

function textOf({ description, steps, findings }: Draft, schema: string | undefined): string {
  const header = findings.length > 0 ? ["Left out, or to be checked:", ...findings.map(remark)].join("\n") : undefined;
  const comments = new Map(steps.flatMap(({ comment }, index) => (comment ? [[index, comment] as const] : [])));
  return migrationText({ description, up: steps.map(({ operation }) => operation) }, { schema, header, comments });
}

/** Reads the texts back as any command would, so that none is written unless all pass. */
function resourcesAfter(drafts: Draft[], migrations: Migration[], scope: Scope): Resources {
  const read = drafts.map((draft) =>
    parseMigration(textOf(draft, undefined), `${draft.version ?? LAST_VERSION}_${draft.name}.yml`),
  );
  const after = declare([...migrations, ...read.flatMap(({ migration }) => migration ?? [])], scope);
  refuseErrors([...read.flatMap(({ findings }) => findings), ...after.findings]);
  return after.resources;
}

function additions(before: Resources, after: Resources, scope: Scope): ImportResult["resources"] {
  return [...after].flatMap(([key, resource]) => {
    const { kind, forgotten } = resource;
    const had = before.has(key) && !before.get(key)?.forgotten;
    return had || forgotten || !DECLARED.has(kind) || kind === "grant" ? [] : [{ kind, id: idOf(resource, scope) }];
  });
}

function save(draft: Draft, project: Project, options: ImportOptions): ImportedMigration {
  const { name, version = null } = draft;
  if (options.dryRun) return { version, name, file: null, text: textOf(draft, undefined) };
  const text = textOf(draft, schemaPath("migration", project.root, project.migrations));
  const written = version
    ? { version, path: join(project.migrations, `${version}_${name}.yml`) }
    : writeMigration(project.migrations, name, text, (options.testing?.clock ?? systemClock).now());
  const file = relativePath(options.cwd ?? ".", written.path);
  if (!version || writeNew(written.path, text)) return { version: written.version, name, file, text };
  throw new FanoutError("file-exists", `${file} appeared meanwhile, and was left alone.`, { hint: "Import again." });
}

function sourceNamed({ from }: ImportOptions): ImportOptions["from"] {
  if (from === undefined) return undefined;
  const name = /^(open)?tofu$/.test(looseKey(from)) ? "terraform" : from;
  const known = [...LIVE_SOURCES, ...Object.keys(RUBY_TOOLS)];
  const source = known.find((each) => looseKey(each) === looseKey(name));
  if (source) return source as ImportOptions["from"];
  throw usage(`There is no importer for "${from}".`, `Use ${either(known)}.`);
}

function handoverText(path: string, blocks: readonly string[]): string {
  const text = existsSync(path) ? readText(path, path) : undefined;
  if (typeof text !== "object") return withBlocks(text, blocks);
  throw new FanoutError("file-error", `${path}: ${text.message}`, { hint: "Give --handover the name of a .tf file." });
}

/** Writes migrations for what AWS holds, or what a Ruby tool provisions. It changes neither AWS nor the version table. */
export async function importEstate(given: ImportOptions = {}): Promise<ImportResult> {
  const options = { ...given, from: sourceNamed(given) };
  const { from, handover, dryRun } = options;
  if (handover !== undefined && (from !== "terraform" || !/\.(tf|tofu)$/.test(handover))) {
    throw usage("--handover goes with --from terraform, and names a .tf file.", "Write --handover removed.tf.");
  }
  const project = loadProject(options);
  const read = existsSync(project.migrations) ? readMigrations(project.migrations, project.root) : undefined;
  refuseErrors(read?.findings ?? []);
  const migrations = read?.migrations ?? [];
  declareValid(migrations, scopeOf(project));
  const isLive = from === undefined || LIVE_SOURCES.includes(from);
  const { drafts, scope, parting } = await (isLive ? fromAws : fromRuby)(project, migrations, options);
  // A Ruby migration keeps its version even when nothing of it is left.
  const worthwhile = drafts.filter(({ version, steps }) => version || steps.length > 0);
  const after = resourcesAfter(worthwhile, migrations, scope);
  const { findings = [], blocks = [] } = parting?.(after) ?? {};
  drafts[0]?.findings.push(...findings);

  const files = new Map<string, string>();
  const handoverPath = handover && resolve(options.cwd ?? ".", handover);
  if (handoverPath && blocks.length > 0 && !dryRun) files.set(handoverPath, handoverText(handoverPath, blocks));
  return {
    env: project.env,
    migrations: replaceTogether(files, () => worthwhile.map((draft) => save(draft, project, options))),
    resources: additions(declare(migrations, scope).resources, after, scope),
    findings: drafts.flatMap((draft) => draft.findings).map(flatten),
    ...(handover && { handover: { file: files.size > 0 ? handover : null, removed: blocks } }),
  };
}
