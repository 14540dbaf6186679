import type { Finding } from "../base/finding.js";
import { mistake, topOf } from "../files/spot.js";
import type { Migration } from "../migration/migration.js";
import { readAsMigration } from "../migration/read.js";
import { environmentsOf } from "../outline/environments.js";
import { type Project, scopeOf } from "../project/project.js";
import { compareWithFile, differencesIn } from "../scaffold/from-file.js";
import { relativePath } from "../scaffold/templates.js";

const MOST_NAMED = 5;

/** The mistakes in the file that `topology` names, or else how it differs from the migrations. */
export function topologyFindings(projects: readonly Project[], migrations: readonly Migration[]): Finding[] {
  const [first] = projects;
  if (first?.topology === undefined) return [];
  const shown = relativePath(first.root, first.topology);
  const file = readAsMigration(first.topology, shown);
  if (file.findings.length > 0) return file.findings;
  const environments =
    projects.length < first.environments.length
      ? projects.map((project) => ({ pattern: project.env, scope: scopeOf(project) }))
      : environmentsOf([...migrations, file.migration], projects);
  const { sides, findings } = compareWithFile(migrations, file.migration, environments);
  const errors = findings.filter(({ severity }) => severity === "error");
  if (errors.length > 0) return errors;
  const differences = differencesIn(sides);
  if (differences.length === 0) return [];
  const more = differences.length > MOST_NAMED ? `, and ${differences.length - MOST_NAMED} more` : "";
  const message = `${shown} and the migrations disagree: ${differences.slice(0, MOST_NAMED).join(", ")}${more}.`;
  const fix = `If the file is right, run "fanout generate NAME". If the migrations are, run "fanout show -o ${shown}".`;
  return [mistake("topology-differs", message, fix, topOf(shown))];
}
