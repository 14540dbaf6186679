import { existsSync } from "node:fs";
import { join } from "node:path";
import { ERROR_RULES, lint } from "../analysis/lint/lint.js";
import { Network } from "../analysis/network.js";
import { systemClock } from "../base/clock.js";
import { FanoutError, maskSecrets, refuseErrors } from "../base/errors.js";
import { type Finding, type FlatFinding, flatten } from "../base/finding.js";
import { either, looseKey } from "../files/suggest.js";
import { type Draft, Existing, LAST_VERSION } from "../importers/draft.js";
import { RUBY_TOOLS } from "../importers/ruby/tools.js";
import { idOf } from "../kinds/lookup.js";
import { declare, declareValid } from "../migration/declare.js";
import type { Migration } from "../migration/migration.js";
import { parseMigration, readMigrations } from "../migration/read.js";
import { migrationText } from "../migration/write.js";
import { loadProject, type Project, scopeOf } from "../project/project.js";
import { writeMigration } from "../scaffold/new-file.js";
import { relativePath, schemaPath, writeNew } from "../scaffold/templates.js";
import type { Scope } from "../topology/model.js";
import { silencedBy } from "./lint.js";
import type { ProjectOptions } from "./options.js";

export interface ImportOptions extends ProjectOptions {
  /** Only the topics and queues whose name in AWS starts with this, and their subscriptions. */
  prefix?: string | undefined;
  /** Read this Ruby tool's files instead of AWS. */
  from?: "cyclone-lariat" | "circuitry" | "klunk" | "pub-sub" | undefined;
  /** With `from`: the Ruby app's folder, or the tool's own file or folder. */
  path?: string | undefined;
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
  resources: { kind: "topic" | "queue" | "subscription"; id: string }[];
  /** What was left out, or needs a look. */
  findings: FlatFinding[];
}

interface Drafted {
  drafts: Draft[];
  scope: Scope;
}

function usage(message: string, hint: string): FanoutError {
  return new FanoutError("usage", message, { hint });
}

async function fromAws(project: Project, migrations: Migration[], options: ImportOptions): Promise<Drafted> {
  const { prefix, path } = options;
  if (path !== undefined)
    throw usage(`The path "${path}" needs --from.`, "To narrow an import from AWS, use --prefix.");
  if (!/^[\w.-]*$/.test(prefix ?? "")) {
    throw usage(`No name can start with "${prefix}".`, "Give the start of the names in AWS, with no wildcard.");
  }
  // Only this way in needs the AWS SDK.
  const { liveScope, withAws } = await import("./session.js");
  const { surveyEstate } = await import("../importers/live/survey.js");
  const { draftOfEstate } = await import("../importers/live/draft.js");
  return withAws(project, options, async (session) => {
    const scope = liveScope(project, session);
    const description = `What ${project.env} already had${prefix ? `, with names starting ${prefix}` : ""}`;
    const survey = await surveyEstate(session, prefix);
    const existing = new Existing(migrations, scope, (topology) =>
      // Its way out, silencing included, is what brings the resource into the next import.
      lint(new Network(topology, []), ERROR_RULES, silencedBy(project)).map((finding) => ({
        ...finding,
        message: `${finding.message} ${finding.fix}`,
      })),
    );
    return { scope, drafts: [draftOfEstate(survey, existing, description, project.environments)] };
  });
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
  const from = String(options.from);
  const read = Object.entries(RUBY_TOOLS).find(([name]) => looseKey(name) === looseKey(from))?.[1];
  if (!read) throw usage(`There is no importer for "${from}".`, `Use ${either(Object.keys(RUBY_TOOLS))}.`);
  if (options.prefix !== undefined) throw usage("--prefix is for importing from AWS.", "Leave out --prefix or --from.");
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
function additions(drafts: Draft[], migrations: Migration[], scope: Scope): ImportResult["resources"] {
  const read = drafts.map((draft) =>
    parseMigration(textOf(draft, undefined), `${draft.version ?? LAST_VERSION}_${draft.name}.yml`),
  );
  const after = declare([...migrations, ...read.flatMap(({ migration }) => migration ?? [])], scope);
  refuseErrors([...read.flatMap(({ findings }) => findings), ...after.findings]);
  const before = declare(migrations, scope).resources;
  return [...after.resources].flatMap(([key, resource]) => {
    const { kind, forgotten } = resource;
    const had = before.has(key) && !before.get(key)?.forgotten;
    const isImported = kind === "topic" || kind === "queue" || kind === "subscription";
    return had || forgotten || !isImported ? [] : [{ kind, id: idOf(resource, scope) }];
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

/** Writes migrations for what AWS holds, or what a Ruby tool provisions. It changes neither AWS nor the version table. */
export async function importEstate(options: ImportOptions = {}): Promise<ImportResult> {
  const project = loadProject(options);
  const read = existsSync(project.migrations) ? readMigrations(project.migrations, project.root) : undefined;
  refuseErrors(read?.findings ?? []);
  const migrations = read?.migrations ?? [];
  declareValid(migrations, scopeOf(project));
  const { drafts, scope } = await (options.from === undefined ? fromAws : fromRuby)(project, migrations, options);
  // A Ruby migration keeps its version even when nothing of it is left.
  const worthwhile = drafts.filter(({ version, steps }) => version || steps.length > 0);
  const resources = additions(worthwhile, migrations, scope);
  return {
    env: project.env,
    migrations: worthwhile.map((draft) => save(draft, project, options)),
    resources,
    findings: drafts.flatMap(({ findings }) => findings).map(flatten),
  };
}
