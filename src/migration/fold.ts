import type { Finding } from "../base/finding.js";
import { isObject, type Json, type JsonObject, listOf } from "../base/json.js";
import { conform } from "../files/conform.js";
import { matchesPattern } from "../files/pattern.js";
import type { Shape } from "../files/shape.js";
import { distinct, mistake, type Spot } from "../files/spot.js";
import { didYouMean } from "../files/suggest.js";
import { holdsVariable, type Variables } from "../files/variables.js";
import type { Definition } from "../kinds/shared/declare/declaring.js";
import { type Given, type Observer, type Operation, State } from "../kinds/shared/declare/state.js";
import type { Model, Scope } from "../topology/model.js";
import { leftByDown } from "./down.js";
import { MIGRATION } from "./format.js";
import { compareVersions, type Migration } from "./migration.js";
import { DECLARED, DEFINITIONS } from "./operations.js";

const inEnvironment = (env: string): string => ` in the environment ${env}`;

/** The finding's message as it holds for any environment, so that several can share it. */
export function withoutEnvironment({ rule, message }: Finding, env: string): string {
  return rule === "unknown-variable" ? message.replace(`${inEnvironment(env)}.`, ".") : message;
}

export function variablesOf({ vars, env, app, region, account, partition }: Scope): Variables {
  const values = new Map(Object.entries({ ...vars, env, app, region, account, partition }));
  return {
    get: (name) => values.get(name),
    missing: (name) => ({
      rule: "unknown-variable",
      message: `There is no variable "${name}"${inEnvironment(env)}.${didYouMean(name, values.keys())}`,
      fix: `Define it under vars in fanout.yml, where it may read the process environment. For the text itself, write $\${${name}}.`,
    }),
  };
}

/** Applies migrations, one after another, to one Model. */
class Folder {
  readonly state: State;
  readonly #variables: Variables;

  constructor(scope: Scope, observer?: Observer) {
    const state = new State(scope, [...DECLARED.values()], observer);
    this.state = state;
    const { get, missing } = variablesOf(scope);
    this.#variables = {
      get(name) {
        state.variablesRead.add(name);
        return get(name);
      },
      missing,
    };
  }

  add({ version, document, spot, unparsed, file }: Migration): void {
    const { state } = this;
    const start = state.findings.length;
    for (const word of unparsed?.match(/[\w-]+/g) ?? []) state.unparsedWords.add(word);
    const reading = { label: "the migration", spot, findings: state.findings };
    const { up, down } = conform(document, MIGRATION, reading) as JsonObject;
    const misread = state.findings.length > start;
    this.#run(up, spot.at("up"), version, misread);
    if (down !== undefined && !this.#failedSince(start)) this.#tryDown(down, spot.at("down"), version);
    for (const table of state.tables) table.settle();
    // Steps are read before they are applied, so their mistakes are not found in the order of the lines.
    const found = state.findings.splice(start).sort((a, b) => (a.place?.line ?? 0) - (b.place?.line ?? 0));
    for (const finding of found) state.findings.push(file ? finding : asStored(finding, version));
  }

  #failedSince(start: number): boolean {
    return this.state.findings.slice(start).some(({ severity }) => severity === "error");
  }

  #tryDown(down: Json, spot: Spot, version: string): void {
    const { state } = this;
    const start = state.findings.length;
    for (const table of state.tables) table.startTrial();
    state.onTrial = true;
    this.#run(down, spot, version);
    state.onTrial = false;
    if (this.#failedSince(start)) return;
    const fix = "Correct down, or remove it: a rollback does not need one.";
    for (const difference of leftByDown(state)) {
      state.findings.push(mistake("down-mismatch", `down does not lead back: ${difference}.`, fix, spot.keyPlace));
    }
  }

  #run(written: Json | undefined, spot: Spot, version: string, misread = false): void {
    const { state } = this;
    if (typeof written === "string") {
      state.report("invalid-value", "A variable cannot stand for operations.", "Write them out.", spot);
    }
    for (const [index, step] of (Array.isArray(written) ? written : []).entries()) {
      // Reading leaves nothing of a step that it could not make out, and has reported it.
      const lost = misread && (step === null || (isObject(step) && Object.keys(step).length === 0));
      if (!lost) this.#step(step, spot.at(index), version);
    }
    for (const check of state.lastChecks.splice(0)) check();
    state.defaultRedrives.clear();
  }

  #step(step: Json, spot: Spot, version: string): void {
    const keys = isObject(step) ? Object.keys(step) : [];
    const names = keys.filter((key) => DEFINITIONS.has(key));
    if ((keys.length !== 1 || names.length !== 1) && !Object.values(step ?? {}).includes(undefined)) {
      const fix = 'Start each operation with its own "- ", and indent its fields beneath its name.';
      this.state.report("invalid-operation", "Each item in the list must be exactly one operation.", fix, spot);
    }
    for (const name of names) {
      const { field, apply } = DEFINITIONS.get(name) as Definition;
      const operation = this.#operation(name, field.shape, (step as JsonObject)[name], spot.at(name), version);
      if (operation) apply(this.state, operation);
    }
  }

  /** With its variables filled in. Undefined if it does not run in this environment. */
  #operation(
    name: string,
    shape: Shape,
    written: Json | undefined,
    spot: Spot,
    version: string,
  ): Operation | undefined {
    const { state } = this;
    if (isObject(written) && !this.#applies(written, spot)) return undefined;
    const reading = { label: name, spot, findings: state.findings, variables: this.#variables };
    const fields = holdsVariable(written) ? conform(written, shape, reading) : written;
    if (fields === null) state.report("invalid-value", `${name} is empty.`, "Give the variable a value.", spot);
    if (!isObject(fields) || !this.#applies(fields, spot, true)) return undefined;
    const values = new Map<string, Given>();
    const unfilled = isObject(written) ? written : fields;
    for (const key in fields)
      values.set(key, { value: fields[key], written: unfilled[key], spot: spot.at(key), version });
    return { name, values, spot, origin: { version, place: spot.keyPlace } };
  }

  /** Decided before the other fields are filled in, since their variables may exist only where the operation runs. */
  #applies(fields: JsonObject, spot: Spot, filledIn = false): boolean {
    const { scope, findings } = this.state;
    const lists = (key: string): boolean | undefined => {
      if (fields[key] === undefined) return undefined;
      const reading = { label: key, spot: spot.at(key), findings, variables: filledIn ? undefined : this.#variables };
      const patterns = conform(fields[key], { is: "list", of: { is: "text" } }, reading);
      return listOf(patterns).some((pattern) => matchesPattern(String(pattern), scope.env));
    };
    return lists("only") !== false && lists("except") !== true;
  }
}

function asStored(finding: Finding, version: string): Finding {
  const newer = "A newer release of fanout may have applied it. Upgrade, and run this again.";
  return {
    ...finding,
    message: `In the recorded migration ${version}: ${finding.message}`,
    fix: finding.rule === "unknown-key" ? newer : finding.fix,
  };
}

function inOrder(migrations: readonly Migration[]): Migration[] {
  return migrations.toSorted((a, b) => compareVersions(a.version, b.version));
}

/** What the migrations come to, in version order, and every mistake in them. */
export function fold(migrations: readonly Migration[], scope: Scope): { model: Model; findings: Finding[] } {
  const state = foldState(migrations, scope);
  return { model: state.snapshot(), findings: distinct(state.findings) };
}

/** The fold as it ends, for those who need more of it than the Model. */
export function foldState(migrations: readonly Migration[], scope: Scope, observer?: Observer): State {
  const folder = new Folder(scope, observer);
  for (const migration of inOrder(migrations)) folder.add(migration);
  return folder.state;
}

/** The Model after each migration, in one pass. It ignores mistakes, which `fold` reports. */
export function* foldSteps(
  migrations: readonly Migration[],
  scope: Scope,
): Generator<{ migration: Migration; model: Model }> {
  const folder = new Folder(scope);
  for (const migration of inOrder(migrations)) {
    folder.add(migration);
    yield { migration, model: folder.state.snapshot() };
  }
}
