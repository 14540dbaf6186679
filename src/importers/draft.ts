/** A migration in the making, and the project that it must fit into. */

import type { Finding, Place } from "../base/finding.js";
import { isObject, type JsonObject } from "../base/json.js";
import { SourceText, Spot } from "../files/spot.js";
import type { State } from "../kinds/shared/declare/state.js";
import { declare } from "../migration/declare.js";
import { foldState } from "../migration/fold.js";
import { type Migration, restoreMigration } from "../migration/migration.js";
import type { Step } from "../scaffold/additions.js";
import type { Scope } from "../topology/model.js";
import type { Address } from "../topology/resource.js";
import type { Topology } from "../topology/topology.js";

export interface Draft {
  /** Missing when it is to come after every other. */
  version?: string;
  name: string;
  description: string;
  steps: Step[];
  /** What was left out, or needs a look. */
  findings: Finding[];
}

/** Above any version in use. */
export const LAST_VERSION = "9".repeat(32);

export function warning(rule: string, message: string, fix: string, place?: Place): Finding {
  return { rule, severity: "warning", message, fix, place };
}

/** The kind whose defaults the operation takes. */
function kindCreatedBy(operation: string): string | undefined {
  return operation === "subscribe" ? "subscription" : /^create(\w+)/.exec(operation)?.[1]?.toLowerCase();
}

/** The migrations that come before the imported ones. */
export class Existing {
  readonly topology: Topology;
  readonly #state: State;

  /** `lint` finds the further errors that would stop a deploy. */
  constructor(
    private readonly migrations: readonly Migration[],
    readonly scope: Scope,
    private readonly lint: (topology: Topology) => Finding[] = () => [],
  ) {
    this.topology = declare(migrations, scope);
    this.#state = foldState(migrations, scope);
  }

  /** An operation that means what its fields say, whatever `setDefaults` is in force. */
  operation(name: string, fields: JsonObject): JsonObject {
    const kind = kindCreatedBy(name) as Address["kind"] | undefined;
    const whole = { ...fields };
    for (const [key, { value }] of kind ? this.#state.defaultsFor(kind) : []) {
      if (key === "tags" && isObject(value) && isObject(fields.tags)) {
        whole.tags = { ...Object.fromEntries(Object.keys(value).map((tag) => [tag, null])), ...fields.tags };
      } else if (key !== "adopt") whole[key] ??= null;
    }
    return { [name]: whole };
  }

  /** What the operations would come to, and the first mistake in each, by its index. */
  attempt(up: JsonObject[]): { topology: Topology; mistakes: Map<number, Finding> } {
    // In this stand-in for a file each operation has one line, so a finding's line tells whose it is.
    const source = new SourceText("", "\n".repeat(up.length));
    const [spot, steps] = [new Spot(), new Spot()];
    steps.children = new Map(up.map((_, index) => [index, new Spot(source, index)]));
    spot.children = new Map([["up", steps]]);
    const migration = { ...restoreMigration({ version: LAST_VERSION, name: "", document: { up } }), file: "new", spot };
    const topology = declare([...this.migrations, migration], this.scope);
    const sound = topology.findings.every(({ severity }) => severity !== "error");
    const mistakes = (sound ? this.lint(topology) : topology.findings).flatMap((finding) =>
      finding.severity === "error" && finding.place?.file === "" ? [[finding.place.line - 1, finding] as const] : [],
    );
    return { topology, mistakes: new Map(mistakes.reverse()) };
  }
}
