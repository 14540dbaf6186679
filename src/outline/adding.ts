import { refuseErrors } from "../base/errors.js";
import type { JsonObject } from "../base/json.js";
import { without } from "../files/objects.js";
import { type Migration, restoreMigration } from "../migration/migration.js";
import type { Scope } from "../topology/model.js";
import { outlineOf } from "./outline.js";
import { type OutlineStep, stepsBetween } from "./steps.js";
import { hoistVariables } from "./variables.js";

/** What to add in one environment, such as one plain creation for each thing. */
export interface Holdings {
  scope: Scope;
  operations: JsonObject[];
  /** What `only` calls the environment, if not by its name. */
  pattern?: string | undefined;
  /** The variables that only these operations read, whose names are therefore free. */
  ownVars?: readonly string[] | undefined;
}

export interface Added {
  steps: OutlineStep[];
  /** By environment: the variables that the steps read, and that fanout.yml lacks. Their text is not escaped. */
  vars: Map<string, JsonObject>;
}

/**
 * One migration that does, after the existing ones, what each environment's operations would. Values that differ become
 * variables, and what only some of these environments have gets `only`. Unless defaults are in force already, what the
 * operations repeat goes into `setDefaults`, which is dropped again at the end.
 */
export function migrationAdding(environments: readonly Holdings[], existing: readonly Migration[] = []): Added {
  const sides = environments.map(({ scope, operations, pattern = scope.env }) => {
    const migration = restoreMigration({ version: "9".repeat(32), name: "new", document: { up: operations } });
    // With a file's name, mistakes are not put down to the version table.
    const { outline, findings } = outlineOf([...existing, { ...migration, file: "new" }], scope);
    refuseErrors(findings);
    const from = outlineOf(existing, scope).outline;
    return { environment: { pattern, scope }, from, to: { ...outline, defaults: from.defaults } };
  });
  const vars = hoistVariables(
    sides.map(({ environment: { scope }, from, to }, index) => ({
      scope: { ...scope, vars: without(scope.vars, environments[index]?.ownVars ?? []) },
      entries: [...to.entries.values()].filter(({ id }) => !from.entries.has(id)),
    })),
  );
  const hasDefaults = sides.some(({ from }) =>
    Object.values(from.defaults).some((each) => Object.keys(each).length > 0),
  );
  return { steps: stepsBetween(sides, { defaults: hasDefaults ? undefined : "temporary" }), vars };
}
