/** A Ruby file as a syntax tree, and the questions that are asked of its nodes. */

import * as ruby from "@ruby/prism/src/nodes.js";
import { FanoutError } from "../../base/errors.js";
import type { Place } from "../../base/finding.js";
import { mistake, type SourceText, topOf } from "../../files/spot.js";
import { parseRuby } from "./prism.js";

export type Node = ruby.Node;

function syntaxError(problem: string, place: Place): FanoutError {
  const fix = "Correct the file, or move it away and write its part by hand.";
  const findings = [mistake("ruby-syntax", problem, fix, place)];
  return new FanoutError("invalid-files", `${place.file}:${place.line}: ${problem}`, { findings });
}

export class RubyFile {
  readonly name: string;
  readonly statements: Node[];
  readonly #lines: string[];

  constructor({ file, text }: SourceText) {
    this.name = file;
    this.#lines = text.split("\n");
    const parsed = parseRuby(text);
    if (!parsed) throw syntaxError("This is nested too deeply to be read.", topOf(file));
    const [error] = parsed.errors;
    if (error) throw syntaxError(`This is not valid Ruby: ${error.message}.`, { ...this.placeOf(error), text: "" });
    this.statements = statementsIn(parsed.value.statements);
  }

  placeOf({ location }: Pick<Node, "location">): Place {
    const line = location.startLine();
    return { file: this.name, line, column: location.startCodeUnitsColumn() + 1, text: this.#lines[line - 1] ?? "" };
  }
}

/** Of a body. A `rescue`, `else` or `ensure` clause counts as one statement, after the others. */
export function statementsIn(body: Node | null): Node[] {
  if (body instanceof ruby.StatementsNode) return body.body.flatMap(statementsIn);
  if (body instanceof ruby.BeginNode) return body.compactChildNodes().flatMap(statementsIn);
  return body ? [body] : [];
}

/** The node and all within it, outer ones first. `enters` says which are looked into. */
export function within(node: Node, enters: (node: Node) => boolean = () => true): Node[] {
  const nodes = [node];
  for (const each of nodes) {
    if (enters(each)) for (const child of each.compactChildNodes()) nodes.push(child);
  }
  return nodes;
}

export function callsWithin(node: Node): ruby.CallNode[] {
  return within(node).filter((each) => each instanceof ruby.CallNode);
}

export function argumentsOf(call: ruby.CallNode): Node[] {
  return call.arguments_?.arguments_ ?? [];
}

export function isAny(node: Node, ...types: (abstract new (...args: never[]) => Node)[]): boolean {
  return types.some((type) => node instanceof type);
}

/** Whether the statements after this one may never run. `next` and `break` end only the nearest block or loop. */
export function mayLeave(statement: Node): boolean {
  const sharesReturn = (node: Node): boolean => !isAny(node, ruby.DefNode, ruby.LambdaNode);
  const sharesNext = (node: Node): boolean =>
    sharesReturn(node) && !isAny(node, ruby.BlockNode, ruby.WhileNode, ruby.UntilNode, ruby.ForNode);
  return (
    within(statement, sharesReturn).some((node) => node instanceof ruby.ReturnNode) ||
    within(statement, sharesNext).some((node) => isAny(node, ruby.NextNode, ruby.BreakNode))
  );
}
