/** From names in AWS back to logical names. A pattern is a name in AWS that may hold variables: `${env}-orders.fifo`. */

import type { Json, JsonObject } from "../base/json.js";
import { matchesPattern } from "../files/pattern.js";
import { withoutFifo } from "../kinds/shared/declare/names.js";
import { isFifo } from "../topology/arn.js";
import type { Conventional, Name, Scope } from "../topology/model.js";
import { arnOf } from "../topology/naming.js";
import type { Topology } from "../topology/topology.js";

type Kind = Name["kind"];

export const ENV = "${env}";

export interface Wanted {
  kind: Kind;
  pattern: string;
  conventional?: Conventional | undefined;
  /** The logical name to use where `naming` gives none. */
  suggestion?: string | undefined;
  /** Whether to use the suggestion even where `naming` gives a name. */
  isGenerated?: boolean | undefined;
  /** The other app that owns it. */
  app?: string | undefined;
  /** In another account or region. */
  arn?: string | undefined;
}

export interface Named {
  logical: string;
  /** How other operations refer to it. */
  reference: Json;
  /** What introduces it in `create…` or `use…`. */
  fields: JsonObject;
}

/** What `naming` puts before and after a logical name. */
function around({ naming, env, app }: Scope): string[] {
  return naming
    .replaceAll("{app}", () => app)
    .replaceAll("{env}", () => env)
    .split("{name}");
}

function logicalIn(stem: string, scope: Scope): string | undefined {
  const [before = "", after = "", ...more] = around(scope);
  const fits = more.length === 0 && stem.startsWith(before) && stem.endsWith(after);
  return (fits && stem.slice(before.length, stem.length - after.length)) || undefined;
}

/** The name with the environment as a variable, if `naming` could have given it. */
export function patternOf(physical: string, scope: Scope): string {
  const logical = logicalIn(withoutFifo(physical), scope);
  return logical ? around({ ...scope, env: ENV }).join(logical) + (isFifo(physical) ? ".fifo" : "") : physical;
}

/** The name of someone else's function, bucket or the like, with the environment as a variable where it is a word of it. */
export function withEnv(name: string, { env }: Scope): string {
  return name.replace(new RegExp(`(?<![A-Za-z\\d])${env}(?![A-Za-z\\d])`, "g"), () => ENV);
}

/** The other listed environment, or pattern of them, that `naming` would give this name in. */
export function otherEnvironmentOf(physical: string, scope: Scope, listed: readonly string[]): string | undefined {
  if (!scope.naming.includes("{env}")) return undefined;
  const stem = withoutFifo(physical);
  const fitsHere = logicalIn(stem, scope) !== undefined;
  // `prod-eu-orders` fits both prod and prod-eu, and the longer is the likelier.
  const rivals = listed.filter((env) => (fitsHere ? env.length > scope.env.length && !env.includes("*") : env !== "*"));
  return rivals.find((env) => matchesPattern(around({ ...scope, env }).join("*"), stem));
}

/** A conventional name less its instance. */
export function conventionalLogical(kind: Kind, { kind: sort, publisher, type, dest }: Conventional): string {
  return [sort, kind === "topic" ? "fanout" : "queue", publisher, type, ...(dest ? [dest] : [])].join("-");
}

function conventionalFields({ type, kind, publisher, dest }: Conventional, { app }: Scope): JsonObject {
  return { type, ...(kind !== "event" && { kind }), ...(publisher !== app && { publisher }), ...(dest && { dest }) };
}

function withoutVariables(stem: string): string {
  const words = stem
    .replace(/[-_]\$\{env\}|\$\{env\}[-_]?/g, "")
    .replace(/\$\{([\w.-]+)[^}]*\}/g, (_whole, variable: string) => variable.toLowerCase());
  return words.replace(/[^\w-]/g, "-") || "main";
}

/** Hands out logical names that neither the project nor this import has used. */
export class Names {
  readonly #scope: Scope;
  readonly #taken = new Set<string>();
  readonly #declared = new Map<string, Json>();

  constructor({ model, scope }: Topology) {
    this.#scope = scope;
    for (const { name } of [...model.topics.values(), ...model.queues.values()]) {
      this.take(name.kind, name.logical);
      const reference = name.conventional ? conventionalFields(name.conventional, scope) : name.logical;
      this.#declared.set(arnOf(name, scope), reference);
    }
    const attached = { notification: model.notifications, rule: model.rules, alarm: model.alarms };
    for (const [kind, rows] of Object.entries(attached)) for (const key of rows.keys()) this.take(kind, key);
  }

  /** How to refer to what the project has already named. */
  declared(arn: string): Json | undefined {
    return this.#declared.get(arn);
  }

  /** False if it is taken. */
  take(kind: string, logical: string): boolean {
    const key = `${kind} ${logical}`;
    return !this.#taken.has(key) && !!this.#taken.add(key);
  }

  claim({ kind, pattern, conventional, suggestion, isGenerated, app, arn }: Wanted): Named {
    const stem = withoutFifo(pattern);
    const fifo = isFifo(pattern) && !arn ? { fifo: true } : undefined;
    const owner = app ? { app } : undefined;
    if (conventional && !arn && this.take(kind, conventionalLogical(kind, conventional))) {
      const reference = conventionalFields(conventional, this.#scope);
      return { logical: conventionalLogical(kind, conventional), reference, fields: { ...reference, ...fifo } };
    }
    const inner = logicalIn(stem, { ...this.#scope, env: ENV, ...owner });
    if (inner && !inner.includes("${") && !arn && !isGenerated && this.take(kind, inner)) {
      return { logical: inner, reference: inner, fields: { name: inner, ...owner, ...fifo } };
    }
    const logical = this.#free(kind, withoutVariables(suggestion ?? inner ?? stem), isFifo(pattern));
    const where: JsonObject = arn ? { arn } : { physicalName: stem };
    return { logical, reference: logical, fields: { name: logical, ...owner, ...where, ...fifo } };
  }

  /** For an attachment that `naming` names. */
  claimAttached(
    kind: string,
    physical: string,
    { suggestion, isGenerated }: Pick<Wanted, "suggestion" | "isGenerated">,
  ): JsonObject {
    const inner = isGenerated ? undefined : logicalIn(physical, this.#scope);
    if (inner && /^[\w.-]+$/.test(inner) && this.take(kind, inner)) return { name: inner };
    return { name: this.free(kind, suggestion ?? withEnv(physical, this.#scope)), physicalName: physical };
  }

  /** A logical name like the pattern, less its variables. */
  free(kind: string, pattern: string): string {
    return this.#free(kind, withoutVariables(pattern), false);
  }

  #free(kind: string, base: string, fifo: boolean): string {
    if (this.take(kind, base)) return base;
    if (fifo && this.take(kind, `${base}-fifo`)) return `${base}-fifo`;
    for (let number = 2; ; number++) if (this.take(kind, `${base}-${number}`)) return `${base}-${number}`;
  }
}
