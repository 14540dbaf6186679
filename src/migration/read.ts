import { type Dirent, existsSync, readdirSync, statSync } from "node:fs";
import { basename, join, relative, sep } from "node:path";
import { messageOf } from "../base/errors.js";
import type { Finding } from "../base/finding.js";
import type { JsonObject } from "../base/json.js";
import { conform, plainJson, ROUNDED } from "../files/conform.js";
import { mistake, topOf } from "../files/spot.js";
import { readText } from "../files/text.js";
import { isMapping, parseYaml } from "../files/yaml.js";
import { MIGRATION } from "./format.js";
import { compareVersions, type Migration, restoreMigration } from "./migration.js";

const FILE_NAME = /^(\d{1,32})_(.+)\.(?:ya?ml|json)$/i;
/** Hidden files, packages, and what editors and merge tools leave behind. */
const LITTER = /^[.#~]|^node_modules$|~$|\.(bak|backup|orig|rej|old|sw[a-p]|tmp)$|:Zone\.Identifier$/i;
/** Starts with a version or holds YAML or JSON, and is not a note about a migration. */
const LOOKS_MEANT = /^v?\d(?!.*\.(md|svg|png)$)|\.(ya?ml|json)(\.|\s*$)/i;
const PROJECT_FILE = /^fanout(\.test)?\.ya?ml$/;

interface Read {
  /** Missing when the file's name gives no version. */
  migration?: Migration;
  /** Mistakes in the name and the syntax. `fold` reports the rest. */
  findings: Finding[];
}

function misnamed(file: string): Finding {
  const fix = "Name it <version>_<name>.yml, such as 20250131090500_add_billing.yml, or move it out of this folder.";
  return mistake("misnamed-migration", "This looks like a migration, but is not named like one.", fix, topOf(file));
}

function migrationFrom(text: string | Finding, file: string, fileName = basename(file)): Read {
  const [, digits, name] = FILE_NAME.exec(fileName) ?? [];
  if (digits === undefined || name === undefined) return { findings: [misnamed(file)] };
  const version = digits.replace(/^0+(?=\d)/, "");
  const unparsed = (finding: Finding): Read => {
    const empty = restoreMigration({ version, name, document: { up: [] } });
    return { migration: { ...empty, file, unparsed: typeof text === "string" ? text : "" }, findings: [finding] };
  };
  if (typeof text !== "string") return unparsed(text);
  const parsed = parseYaml(text, file);
  if ("rule" in parsed) return unparsed(parsed);
  const { value, spot } = parsed;
  if (!isMapping(value)) {
    const message = value === null ? "The file is empty." : "A migration must be a mapping with the key up.";
    return unparsed(
      mistake("invalid-value", message, 'Start it with "up:", and list the operations beneath.', spot.place),
    );
  }
  const mistakes: Finding[] = [];
  const canonical = conform(value, MIGRATION, { label: "the migration", spot, findings: mistakes });
  // A document with mistakes stays as written, so that folding it finds them again, along with all the others.
  const document = (mistakes.length === 0 ? canonical : plainJson(value, spot)) as JsonObject;
  const findings = mistakes.filter(({ rule }) => rule === ROUNDED);
  return { migration: { ...restoreMigration({ version, name, document }), file, spot }, findings };
}

/** Reads one text. The last part of `file` gives the version and the name. */
export function parseMigration(text: string, file: string): Read {
  return migrationFrom(text, file);
}

/** Reads a file of any name as a first migration. `file` is its name in messages. */
export function readAsMigration(path: string, file: string): Required<Read> {
  return migrationFrom(readText(path, file), file, "1_topology.yml") as Required<Read>;
}

function entriesOf(folder: string): Dirent[] {
  const entries = readdirSync(folder, { withFileTypes: true });
  return entries.filter(({ name }) => !LITTER.test(name)).sort((a, b) => (a.name < b.name ? -1 : 1));
}

function unreadableFolder(error: unknown, folder: string): Finding {
  if ((error as NodeJS.ErrnoException).code !== "ENOENT") {
    const message = `The migrations folder cannot be read: ${messageOf(error)}`;
    return mistake("unreadable-file", message, "Check the path and its permissions.", undefined);
  }
  const fix = 'Run "fanout generate NAME" to start it, or set "migrations" in fanout.yml to the right folder.';
  return mistake("missing-migrations", `The migrations folder "${folder}" does not exist.`, fix, undefined);
}

/** Every migration in the folder, in version order. Files are named relative to `root`. */
export function readMigrations(folder: string, root: string): { migrations: Migration[]; findings: Finding[] } {
  const byVersion = new Map<string, Migration>();
  const migrations: Migration[] = [];
  const findings: Finding[] = [];
  const shown = relative(root, folder).replaceAll(sep, "/");
  let entries: Dirent[];
  try {
    entries = entriesOf(folder);
  } catch (error) {
    return { migrations, findings: [unreadableFolder(error, shown)] };
  }
  for (const entry of entries) {
    const [path, file] = [join(folder, entry.name), shown ? `${shown}/${entry.name}` : entry.name];
    if (!FILE_NAME.test(entry.name)) {
      if (isFolder(entry, path)) findings.push(...nested(path, file));
      else if (LOOKS_MEANT.test(entry.name) && !PROJECT_FILE.test(entry.name)) findings.push(misnamed(file));
      continue;
    }
    const { migration, findings: found } = migrationFrom(readText(path, file), file);
    findings.push(...found);
    if (!migration) continue;
    const twin = byVersion.get(migration.version);
    if (twin) {
      const message = `${twin.file} and ${file} have the same version, ${migration.version}.`;
      const fix = "Give a new version to the one that has not been applied anywhere, or delete it if it is a copy.";
      findings.push(mistake("duplicate-version", message, fix, topOf(file)));
    } else byVersion.set(migration.version, migration);
    // Folding a copy would only report everything in it as a duplicate.
    if (twin?.checksum !== migration.checksum) migrations.push(migration);
  }
  return { migrations: migrations.sort((a, b) => compareVersions(a.version, b.version)), findings };
}

/** Links are followed, so a circle of them has to end somewhere. */
const DEEPEST_SUBFOLDER = 4;

function isFolder(entry: Dirent, path: string): boolean {
  return entry.isDirectory() || (entry.isSymbolicLink() && existsSync(path) && statSync(path).isDirectory());
}

/** Other tools file migrations by year, or give each a folder of its own, as in `1_orders/up.yml`. */
function nested(path: string, folder: string, depth = 1): Finding[] {
  try {
    const fix = "Move it up into the migrations folder as <version>_<name>.yml, or out of it altogether.";
    const ofOneMigration = /^\d+_/.test(basename(path));
    return entriesOf(path).flatMap((entry) => {
      const [inner, file] = [join(path, entry.name), `${folder}/${entry.name}`];
      if (isFolder(entry, inner)) {
        return depth < DEEPEST_SUBFOLDER ? nested(inner, file, depth + 1) : [];
      }
      if (!FILE_NAME.test(ofOneMigration ? `1_${entry.name}` : entry.name)) return [];
      return mistake("misnamed-migration", "Migrations in subfolders are not run.", fix, topOf(file));
    });
  } catch (error) {
    return [unreadableFolder(error, folder)];
  }
}
