import { existsSync } from "node:fs";
import { systemClock } from "../base/clock.js";
import { FanoutError, refuseErrors } from "../base/errors.js";
import { isObject, type JsonObject, parseJson } from "../base/json.js";
import { roundedIn } from "../base/json-numbers.js";
import { RESPELLED } from "../files/conform.js";
import { distinct } from "../files/spot.js";
import { fold } from "../migration/fold.js";
import type { Migration } from "../migration/migration.js";
import { parseMigration, readMigrations } from "../migration/read.js";
import { migrationText } from "../migration/write.js";
import { loadEachEnvironment, loadProject, type Project, scopeOf } from "../project/project.js";
import { additions, type Step, type Wish } from "../scaffold/additions.js";
import { fileNameFor, writeMigration } from "../scaffold/new-file.js";
import { replacement } from "../scaffold/replacement.js";
import { relativePath, schemaPath, template } from "../scaffold/templates.js";
import { filterScopeOf } from "./filter-scope.js";
import type { ProjectOptions } from "./options.js";

export interface GenerateOptions extends ProjectOptions {
  /** A few words that say what the migration does. */
  name: string;
  /** Each is created unless it exists, and each queue is subscribed to each topic. */
  topics?: readonly string[] | undefined;
  queues?: readonly string[] | undefined;
  fifo?: boolean | undefined;
  /** Give the queues dead-letter queues, after this many receives; `true` is 5. */
  deadLetter?: number | boolean | undefined;
  /** The subscriptions' filter policy, as an object or as JSON text. */
  filter?: object | string | undefined;
  /** MessageAttributes or MessageBody; `attributes` and `body` do too. */
  filterScope?: string | undefined;
  raw?: boolean | undefined;
  /** A queue to replace without losing messages. `queues` may name its successor. */
  replace?: string | undefined;
}

export interface GenerateResult {
  /** Relative to the working folder. */
  file: string;
  version: string;
  name: string;
}

const DEFAULT_RECEIVES = 5;

const REPLACEMENT_HEADER = `Consumers must switch to the new queue. Its URL and ARN differ, so check any policy
statement here, and anything outside these migrations, that names the old one.`;

function usage(message: string, hint: string): FanoutError {
  return new FanoutError("usage", message, { hint });
}

function deliveryOf({ filter, filterScope, raw }: GenerateOptions): Wish["delivery"] {
  const filterPolicy = typeof filter === "string" ? parseJson(filter) : filter;
  if (filter !== undefined && !isObject(filterPolicy)) {
    throw usage("--filter must be a JSON object.", `Quote it for the shell: --filter '{"type":["paid"]}'`);
  }
  const rounded = typeof filter === "string" && roundedIn(filter);
  if (rounded)
    throw usage(`The number ${rounded} in --filter would be rounded.`, "Put it in quotes, or give fewer digits.");
  const filterPolicyScope = filterScopeOf(filterScope);
  return {
    ...(raw && { rawMessageDelivery: true }),
    ...(filterPolicyScope && { filterPolicyScope }),
    ...(isObject(filterPolicy) && { filterPolicy }),
  };
}

function wishOf(options: GenerateOptions): Wish {
  const { topics = [], queues = [], fifo = false, deadLetter = false, replace } = options;
  const delivery = deliveryOf(options);
  const delivers = Object.keys(delivery).length > 0;
  if (replace !== undefined) {
    if (delivers || topics.length > 0 || queues.length > 1) {
      throw usage(
        "--replace goes only with one --queue, --fifo and --dead-letter.",
        "Make other changes in the file that it writes.",
      );
    }
  } else if (delivers && (topics.length === 0 || queues.length === 0)) {
    throw usage("--filter, --filter-scope and --raw describe a subscription.", "Add both --topic and --queue.");
  } else if (deadLetter !== false && queues.length === 0) throw usage("--dead-letter is for a queue.", "Add --queue.");
  else if (fifo && topics.length + queues.length === 0)
    throw usage("--fifo is for a topic or a queue.", "Add --topic or --queue.");
  const maxReceiveCount = deadLetter === true ? DEFAULT_RECEIVES : deadLetter === false ? undefined : deadLetter;
  return { topics, queues, fifo, maxReceiveCount, delivery };
}

/** A migration is for every environment, so any will do when none is named. */
function anyProject(options: ProjectOptions): Project {
  const { projects } = loadEachEnvironment(options);
  if (options.env !== undefined || process.env.FANOUT_ENV) return loadProject(options);
  return projects.find(({ env }) => env === "dev") ?? projects[0] ?? loadProject(options);
}

function existingMigrations(project: Project): Migration[] {
  if (!existsSync(project.migrations)) return [];
  const { migrations, findings } = readMigrations(project.migrations, project.root);
  refuseErrors([...findings, ...fold(migrations, scopeOf(project)).findings]);
  return migrations;
}

function stepsFor(project: Project, migrations: Migration[], wish: Wish, options: GenerateOptions): Step[] {
  if (options.replace !== undefined) {
    const { projects, findings } = loadEachEnvironment(options);
    // An environment that was left out would keep its old queue.
    const omissions = findings.filter(({ rule }) => rule !== RESPELLED);
    refuseErrors(omissions.map((finding) => ({ ...finding, severity: "error" })));
    return replacement(migrations, projects, { ...wish, queue: options.replace, successor: wish.queues[0] });
  }
  const steps = additions(fold(migrations, scopeOf(project)).model, wish);
  if (steps.length > 0) return steps;
  const hint = "Leave out the flags to get an empty migration.";
  throw new FanoutError("nothing-to-generate", "The migrations already have all of that.", { hint });
}

function refuseInvalid(text: string, project: Project, migrations: Migration[]): void {
  const { migration, findings } = parseMigration(text, `${"9".repeat(32)}_new.yml`);
  const all = [...findings, ...fold([...migrations, ...(migration ? [migration] : [])], scopeOf(project)).findings];
  refuseErrors(distinct(all.map((finding) => ({ ...finding, place: undefined }))));
}

/** Writes a new migration: what the options ask for and the existing ones lack, or else one to fill in. */
export async function generate(options: GenerateOptions): Promise<GenerateResult> {
  const name = fileNameFor(options.name);
  const wish = wishOf(options);
  const project = anyProject(options);
  const description = name.replaceAll("_", " ").replace(/^./u, (letter) => letter.toUpperCase());
  const schema = schemaPath("migration", project.root, project.migrations);
  let text = template("migration.yml", { schema, description: JSON.stringify(description) });
  if (options.replace !== undefined || wish.topics.length + wish.queues.length > 0) {
    const migrations = existingMigrations(project);
    const steps = stepsFor(project, migrations, wish, options);
    const document: JsonObject = { description, up: steps.map(({ operation }) => operation) };
    const comments = new Map(steps.flatMap(({ comment }, index) => (comment ? [[index, comment] as const] : [])));
    text = migrationText(document, { schema, comments, header: options.replace && REPLACEMENT_HEADER });
    refuseInvalid(text, project, migrations);
  }
  const { version, path } = writeMigration(
    project.migrations,
    name,
    text,
    (options.testing?.clock ?? systemClock).now(),
  );
  return { file: relativePath(options.cwd ?? ".", path), version, name };
}
