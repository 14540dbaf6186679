/** Turns what differs between environments into variables, for outlines that were made without any. */

import { groupBy } from "../base/collections.js";
import { isObject, type Json, type JsonObject, stableJson } from "../base/json.js";
import { pick } from "../files/objects.js";
import type { Shape } from "../files/shape.js";
import { NAME } from "../kinds/shared/declare/fields.js";
import { inUnits } from "../migration/write.js";
import type { Scope } from "../topology/model.js";
import type { Entry } from "./outline.js";
import { pathTo } from "./spellings.js";

interface Side {
  scope: Scope;
  entries: readonly Entry[];
}

/** A part of one thing, in one environment. */
interface Sample {
  scope: Scope;
  entry: Entry;
  value: Json;
}

const BUILT_IN = ["env", "account", "region"] as const;

/** The text with these built-in variables in place of their values, where those stand as words. */
function generalized(text: string, scope: Scope, names: readonly (typeof BUILT_IN)[number][] = BUILT_IN): string {
  const asWord = (name: (typeof BUILT_IN)[number]): RegExp =>
    new RegExp(`(?<![A-Za-z\\d{])${scope[name]}(?![A-Za-z\\d])`, "g");
  return names.reduce((result, name) => result.replace(asWord(name), () => `\${${name}}`), text);
}

/** Things of the same name are the same thing. So are those whose names differ only as their environments do. */
function counterparts(sides: readonly Side[]): Sample[][] {
  const samples = sides.flatMap(({ scope, entries }) =>
    entries.map((entry) => ({ scope, entry, value: entry.fields })),
  );
  const byId = [...groupBy(samples, ({ entry }) => entry.id).values()];
  const likeness = ({ scope, entry }: Sample): string =>
    entry.grammar.kind + generalized(stableJson(pick(entry.fields, entry.grammar.naming)), scope);
  const alike = groupBy(byId.filter(({ length }) => length === 1).flat(), likeness);
  return [...byId, ...alike.values()].filter(({ length }) => length > 1);
}

function partShape(shape: Shape | undefined, key: string): Shape | undefined {
  if (shape?.is === "record") return shape.fields[key]?.shape;
  return shape?.is === "list" ? shape.of : undefined;
}

class Hoister {
  /** By environment. */
  readonly vars = new Map<string, JsonObject>();
  readonly #taken: Set<string>;

  constructor(scopes: readonly Scope[]) {
    this.#taken = new Set(scopes.flatMap(({ vars }) => Object.keys(vars)));
    for (const { env } of scopes) this.vars.set(env, {});
  }

  unify(samples: readonly Sample[], path: string, shape: Shape | undefined, words: readonly string[]): void {
    const values = samples.map(({ value }) => value);
    if (new Set(values.map(stableJson)).size === 1 || this.#spellWithBuiltIns(samples, path)) return;
    const keys = values.map((value) => (typeof value === "object" && value ? Object.keys(value).sort() : undefined));
    const isAlike = !keys.includes(undefined) && new Set(keys.map(String)).size === 1;
    // What only one environment has of a thing's fields or tags is left for an `only`.
    const mayDiffer = (path === "" || shape?.is === "record" || shape?.is === "map") && values.every(isObject);
    if (!isAlike && !mayDiffer) {
      if (shape !== NAME) this.#hoist(samples, path, shape, words);
      return;
    }
    const isList = Array.isArray(values[0]);
    for (const key of new Set(keys.flatMap((each) => each ?? []))) {
      const parts = samples.flatMap((sample) => {
        const value = (sample.value as JsonObject)[key];
        return value === undefined ? [] : [{ ...sample, value }];
      });
      const isFixed = path === "" && key === "fifo";
      if (!isFixed)
        this.unify(
          parts,
          pathTo(path, isList ? undefined : key),
          partShape(shape, key),
          isList ? words : [...words, key],
        );
    }
  }

  #spellWithBuiltIns(samples: readonly Sample[], path: string): boolean {
    if (!samples.every(({ value }) => typeof value === "string")) return false;
    const differing = BUILT_IN.filter((name) => new Set(samples.map(({ scope }) => scope[name])).size > 1);
    const texts = samples.map(({ entry, value, scope }) =>
      generalized(String(entry.spellings.spell(path, value)), scope, differing),
    );
    if (new Set(texts).size > 1) return false;
    for (const { entry, value } of samples) entry.spellings.set(path, value, texts[0] ?? value);
    return true;
  }

  #hoist(samples: readonly Sample[], path: string, shape: Shape | undefined, words: readonly string[]): void {
    const stem = words.join("_").replace(/\W+/g, "_").replace(/^_|_$/g, "");
    let name = stem;
    for (let number = 2; this.#taken.has(name); number++) name = `${stem}_${number}`;
    this.#taken.add(name);
    for (const { scope, entry, value } of samples) {
      const vars = this.vars.get(scope.env) ?? {};
      vars[name] = shape ? inUnits(value, shape) : value;
      entry.spellings.set(path, value, `\${${name}}`);
    }
  }
}

/** Gives the entries spellings that all environments share. Returns, by environment, the variables that those need. */
export function hoistVariables(sides: readonly Side[]): Map<string, JsonObject> {
  const hoister = new Hoister(sides.map(({ scope }) => scope));
  for (const samples of counterparts(sides)) {
    const [{ entry, scope }] = samples as [Sample];
    const names = Object.values(pick(entry.fields, entry.grammar.naming));
    // An endpoint may hold a password, which has no place in a name.
    const words = names.map(String).filter((name) => /^[\w./-]+$/.test(name));
    const neutral = words.map((word) => generalized(word, scope).replace(/\$\{\w+\}/g, ""));
    hoister.unify(samples, "", entry.grammar.shape, neutral);
  }
  return hoister.vars;
}
