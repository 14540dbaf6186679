/** The plain part of Ruby, read as data: literals, variables and calls. Nothing is ever run. */

import { SourceText } from "../../files/spot.js";
import type { Scope } from "../../topology/model.js";
import { ENV } from "../names.js";
import { flat, type Item, is, nest, statementsIn } from "./statements.js";
import { tokenize } from "./tokens.js";

/** What only running it could tell. It matters only where its value does. */
export class Beyond {
  constructor(
    readonly reason = "This is beyond the plain Ruby that import reads without running it",
    readonly fix = "Write what it does into the migration by hand.",
  ) {}
}

export class Call {
  constructor(
    readonly name: string,
    readonly args: Value[],
    readonly options: ReadonlyMap<string, Value>,
  ) {}
}

/** A string is a pattern: it may hold the migration's variables. A symbol is read as a string. */
export type Value = string | number | boolean | null | Value[] | ReadonlyMap<string, Value> | Call | Beyond;

const KEYWORDS = new Map<string, Value>([
  ["true", true],
  ["false", false],
  ["nil", null],
]);
const THE_ENVIRONMENT = /^(Rails\.env|CycloneLariat\.config\.instance|PubSub\.env_suffix)$/;
const ENVIRONMENT_VARIABLES = ["RAILS_ENV", "RACK_ENV", "APP_ENV", "EB_ENV"];

function split(items: readonly Item[], mark: string): Item[][] {
  const groups: Item[][] = [[]];
  for (const item of items) {
    if (is(item, mark)) groups.push([]);
    else if (item.type !== "newline") groups.at(-1)?.push(item);
  }
  return groups.filter((group) => group.length > 0);
}

export function itemsOf(source: SourceText): Item[] {
  return nest(tokenize(source), source);
}

/** Reads expressions, and remembers the variables that were set along the way. */
export class Reader {
  readonly #variables = new Map<string, Value>();

  constructor(private readonly scope: Scope) {}

  /** False if the statement is not `name = …`. */
  assign([name, sign, ...rest]: readonly Item[]): boolean {
    if (name?.type !== "word" || name.inside || !is(sign, "=")) return false;
    this.skip(rest);
    this.#variables.set(name.text, this.value(rest));
    return true;
  }

  /** After code that was not followed, the variables that it may have changed are unknown. */
  skip(statement: readonly Item[]): void {
    const items = flat(statement);
    for (const [index, { type, text }] of items.entries()) {
      const changed = is(items[index + 1], "=", "||=", "&&=", "+=", "<<");
      if (type === "word" && changed) this.#variables.set(text, new Beyond());
    }
  }

  /** The value of a piece of code, such as stands within `#{}` or `<%= %>`. */
  code(text: string): Value {
    try {
      const [statement, ...more] = statementsIn(itemsOf(new SourceText("", text)));
      return statement && more.length === 0 ? this.value(statement) : new Beyond();
    } catch {
      return new Beyond();
    }
  }

  value(items: readonly Item[]): Value {
    const [first, ...rest] = items;
    if (!first || items.some((item) => is(item, "if", "unless", "while", "until", "rescue", "and", "or", "do"))) {
      return new Beyond();
    }
    if (is(items.at(-2), ".") && is(items.at(-1), "freeze", "to_s", "to_sym")) return this.value(items.slice(0, -2));
    if (first.type !== "word") return rest.length === 0 ? this.#literal(first) : new Beyond();
    if (is(first, "ENV")) return this.#lookUp(rest);
    if (THE_ENVIRONMENT.test(items.map(({ text }) => text).join(""))) return ENV;
    if (rest.length === 0) {
      const known = [KEYWORDS, this.#variables].find((table) => table.has(first.text));
      if (known) return known.get(first.text) ?? null;
    }
    const [next] = rest;
    const enclosed = rest.length === 1 && is(next, "(");
    const bare = !next || (next.spaced && (next.type !== "mark" || is(next, "(", "[")));
    if (first.inside || !/^[a-z_]/.test(first.text) || !(enclosed || bare)) return new Beyond();
    return this.call(first.text, enclosed ? (next?.inside ?? []) : rest);
  }

  call(name: string, items: readonly Item[]): Call | Beyond {
    const args: Value[] = [];
    const options = new Map<string, Value>();
    const groups = split(items, ",");
    for (const [index, group] of groups.entries()) {
      const [first, second] = group;
      if (is(first, "*", "&")) return new Beyond();
      // In `create queue :a, fifo: true`, all the rest belongs to the inner call.
      const inner = index === 0 && first?.type === "word" && second?.spaced && second.type !== "mark";
      if (inner) return new Call(name, [this.value(items.filter(({ type }) => type !== "newline"))], options);
      if (first?.type === "label")
        options.set(first.text, this.value(second ? group.slice(1) : [{ ...first, type: "word" }]));
      else if (first && is(second, "=>")) options.set(String(this.value([first])), this.value(group.slice(2)));
      else args.push(this.value(group));
    }
    const last = args.at(-1);
    return last instanceof Map && options.size === 0
      ? new Call(name, args.slice(0, -1), last)
      : new Call(name, args, options);
  }

  #literal(item: Item): Value {
    const { type, text, parts = [], inside = [] } = item;
    if (type === "symbol") return text;
    if (type === "number") return Number(text.replaceAll("_", ""));
    if (type === "words") return text.match(/\S+/g) ?? [];
    if (type === "string") return joined(parts.map((part, index) => (index % 2 === 0 ? part : this.code(part))));
    if (is(item, "(")) return this.value(inside.filter((each) => each.type !== "newline"));
    if (is(item, "[")) return split(inside, ",").map((group) => this.value(group));
    const hash = is(item, "{") ? this.call("", inside) : undefined;
    return hash instanceof Call && hash.args.length === 0 ? hash.options : new Beyond();
  }

  /** `ENV["X"]`, `ENV["X"] || "y"` and `ENV.fetch("X", "y")` become the migration's variables. */
  #lookUp(items: readonly Item[]): Value {
    const [first, second, third] = items;
    const fetch = items.length === 3 && is(first, ".") && is(second, "fetch") && is(third, "(");
    const index = is(first, "[") && (!second || is(second, "||"));
    const given = fetch || index ? split((fetch ? third : first)?.inside ?? [], ",") : [];
    const [name, fallback] = [...given, ...(index && second ? [items.slice(2)] : [])].map((group) => this.value(group));
    if (typeof name !== "string" || !/^\w+$/.test(name)) return new Beyond();
    const variable = [name, name.toLowerCase()].find((key) => Object.hasOwn(this.scope.vars, key));
    if (!variable && ENVIRONMENT_VARIABLES.includes(name)) return ENV;
    const plain = /string|number/.test(typeof fallback) && !/[{}]/.test(String(fallback));
    if (plain) return `\${${variable ?? name}:-${fallback}}`;
    if (variable) return `\${${variable}}`;
    const fix = `Add \`${name}: "\${${name}}"\` under vars in fanout.yml, and import again.`;
    return new Beyond(`This needs ENV["${name}"], and the project has no such variable`, fix);
  }
}

/** The pieces of a string as one, unless one of them is unknown. */
export function joined(pieces: readonly Value[]): string | Beyond {
  const unknown = pieces.find((piece) => typeof piece === "object" && piece !== null);
  if (!unknown) return pieces.map((piece) => String(piece ?? "")).join("");
  return unknown instanceof Beyond ? unknown : new Beyond();
}

/** Throws a `Beyond` unless the value is text. */
export function textOf(value: Value | undefined, what: string): string {
  if (value === undefined || value === null) throw new Beyond(`${what} is missing`);
  const text = joined([value]);
  if (text instanceof Beyond) throw text;
  return text;
}

/** A number, or the variable that holds one. */
export function amountOf(value: Value | undefined, what: string): number | string {
  const text = textOf(value, what);
  return /^\d+$/.test(text) ? Number(text) : text;
}
