/** The plain part of Ruby, read as data: literals, variables and calls. Nothing is ever run. */

import * as ruby from "@ruby/prism/src/nodes.js";
import { LIMITS } from "../../files/limits.js";
import { REPLACEMENT_CHARACTER } from "../../files/text.js";
import type { Scope } from "../../topology/model.js";
import { ENV } from "../names.js";
import { parseRuby } from "./prism.js";
import { argumentsOf, isAny, type Node, statementsIn, within } from "./tree.js";
import { Beyond, Call, joined, type Value } from "./values.js";

const THE_ENVIRONMENT = /^(::)?(Rails\.env|CycloneLariat\.config\.instance|PubSub\.env_suffix)$/;
const ENVIRONMENT_VARIABLES = ["RAILS_ENV", "RACK_ENV", "APP_ENV", "EB_ENV"];
const CONVERSIONS = ["freeze", "to_s", "to_sym"];
const CHANGES_ITS_RECEIVER = /^(<<|\[\]=|.*!|push|append|prepend|unshift|insert|concat|replace|update|delete|clear)$/;

function variableRead(node: Node | null): string | undefined {
  const reads =
    node instanceof ruby.LocalVariableReadNode ||
    node instanceof ruby.InstanceVariableReadNode ||
    node instanceof ruby.ConstantReadNode;
  return reads ? node.name : undefined;
}

/** Assignments come in many forms, so any other mention of a name counts as one. */
function variableChanged(node: Node): string | undefined {
  if (node instanceof ruby.CallNode) {
    return CHANGES_ITS_RECEIVER.test(node.name) ? variableRead(node.receiver) : undefined;
  }
  if (variableRead(node) || isAny(node, ruby.RequiredParameterNode, ruby.ConstantPathNode)) return undefined;
  return "name" in node ? (node.name ?? undefined) : undefined;
}

function isEnvLookUp(node: Node, method: string): boolean {
  return node instanceof ruby.CallNode && node.name === method && variableRead(node.receiver) === "ENV";
}

/** Reads expressions, and remembers the variables that were set along the way. */
export class Reader {
  readonly #variables = new Map<string, Value>();
  #depth = 0;

  constructor(private readonly scope: Scope) {}

  /** False if the statement is not `name = …`. */
  assign(statement: Node): boolean {
    const assigns =
      statement instanceof ruby.LocalVariableWriteNode ||
      statement instanceof ruby.InstanceVariableWriteNode ||
      statement instanceof ruby.ConstantWriteNode;
    if (!assigns) return false;
    this.skip(statement.value);
    this.#variables.set(statement.name, this.value(statement.value));
    return true;
  }

  /** After code that was not followed, the variables that it may have changed are unknown. */
  skip(statement: Node): void {
    for (const name of within(statement).map(variableChanged)) if (name) this.#variables.set(name, new Beyond());
  }

  /** The value of a piece of code, such as stands within `<%= %>`. */
  code(text: string): Value {
    const parsed = parseRuby(text);
    return parsed?.errors.length === 0 ? this.value(parsed.value.statements) : new Beyond();
  }

  value(node: Node | null | undefined): Value {
    if (!node || this.#depth > LIMITS.depth) return new Beyond();
    this.#depth++;
    const value = this.#read(node);
    this.#depth--;
    return value;
  }

  /** Its name and arguments, whatever its receiver. */
  call(node: ruby.CallNode): Call {
    const args = argumentsOf(node).map((each) => this.value(each));
    const last = args.at(-1);
    return last instanceof Map ? new Call(node.name, args.slice(0, -1), last) : new Call(node.name, args, new Map());
  }

  #read(node: Node): Value {
    if (node instanceof ruby.StringNode || node instanceof ruby.SymbolNode) {
      const { value, validEncoding } = node.unescaped;
      if (validEncoding && !value.includes(REPLACEMENT_CHARACTER)) return value;
      return new Beyond("This text's encoding is not UTF-8", "Save the file as UTF-8, and import again.");
    }
    if (node instanceof ruby.InterpolatedStringNode || node instanceof ruby.InterpolatedSymbolNode) {
      return joined(node.parts.map((part) => this.value(part)));
    }
    if (node instanceof ruby.IntegerNode || node instanceof ruby.FloatNode) {
      return Math.abs(Number(node.value)) <= Number.MAX_SAFE_INTEGER ? Number(node.value) : String(node.value);
    }
    if (isAny(node, ruby.TrueNode, ruby.FalseNode)) return node instanceof ruby.TrueNode;
    if (node instanceof ruby.NilNode) return null;
    if (node instanceof ruby.ArrayNode) return node.elements.map((element) => this.value(element));
    if (node instanceof ruby.HashNode || node instanceof ruby.KeywordHashNode) return this.#hash(node.elements);
    if (isAny(node, ruby.StatementsNode, ruby.ParenthesesNode, ruby.EmbeddedStatementsNode, ruby.ImplicitNode)) {
      const [only, ...more] = node.compactChildNodes().flatMap(statementsIn);
      return more.length === 0 ? this.value(only) : new Beyond();
    }
    if (node instanceof ruby.OrNode && node.left instanceof ruby.CallNode && isEnvLookUp(node.left, "[]")) {
      return this.#lookUp(argumentsOf(node.left)[0], node.right);
    }
    if (node instanceof ruby.CallNode) return this.#result(node);
    const variable = this.#variables.get(variableRead(node) ?? "");
    return variable === undefined ? new Beyond() : variable;
  }

  #hash(elements: readonly Node[]): Value {
    const pairs = elements.filter((element) => element instanceof ruby.AssocNode);
    if (pairs.length < elements.length) return new Beyond();
    return new Map(pairs.map(({ key, value }) => [String(this.value(key)), this.value(value)]));
  }

  #result(node: ruby.CallNode): Value {
    const { receiver, name, block } = node;
    const [first, second] = argumentsOf(node);
    if (isEnvLookUp(node, "[]") || isEnvLookUp(node, "fetch")) {
      return this.#lookUp(first, block instanceof ruby.BlockNode ? block.body : second);
    }
    if (block) return new Beyond();
    if (!receiver || receiver instanceof ruby.SelfNode) return this.call(node);
    if (CONVERSIONS.includes(name) && !first) return this.value(receiver);
    return THE_ENVIRONMENT.test(node.location.slice()) ? ENV : new Beyond();
  }

  /** `ENV["X"]`, `ENV["X"] || "y"` and `ENV.fetch("X", "y")` become the migration's variables. */
  #lookUp(key: Node | undefined, otherwise: Node | null | undefined): Value {
    const [name, fallback] = [this.value(key), this.value(otherwise)];
    if (typeof name !== "string" || !/^\w+$/.test(name)) return new Beyond();
    const variable = [name, name.toLowerCase()].find((each) => Object.hasOwn(this.scope.vars, each));
    if (!variable && ENVIRONMENT_VARIABLES.includes(name)) return ENV;
    const plain = /string|number/.test(typeof fallback) && !/[{}]/.test(String(fallback));
    if (plain) return `\${${variable ?? name}:-${fallback}}`;
    if (variable) return `\${${variable}}`;
    const fix = `Add \`${name}: "\${${name}}"\` under vars in fanout.yml, and import again.`;
    return new Beyond(`This needs ENV["${name}"], and the project has no such variable`, fix);
  }
}
