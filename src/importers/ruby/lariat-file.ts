/** The statements of a cyclone_lariat migration's `up`. */

import * as ruby from "@ruby/prism/src/nodes.js";
import type { Place } from "../../base/finding.js";
import { topOf } from "../../files/spot.js";
import type { Builder } from "./builder.js";
import { Reader } from "./reader.js";
import { callsWithin, mayLeave, type Node, type RubyFile, statementsIn } from "./tree.js";
import { Beyond, behindExit, type Value } from "./values.js";

export interface Statement {
  command: Value;
  /** As in `create x unless exists? x`. */
  condition?: { keyword: "if" | "unless"; test: Value };
}

const COMMAND = /^(create|delete|(un)?subscribe)$/;
const RESOURCE = /^(custom_)?(topic|queue)$/;
const DECLARATION = /^(require|require_relative|private|protected|public)$/;

/** The statements outside any method, with classes and modules opened. */
function declarationsIn(statements: readonly Node[]): Node[] {
  return statements.flatMap((node) =>
    node instanceof ruby.ClassNode || node instanceof ruby.ModuleNode ? declarationsIn(statementsIn(node.body)) : node,
  );
}

function read(node: Node, reader: Reader): Statement {
  const isPlainIf = node instanceof ruby.IfNode && !node.subsequent;
  const isPlainUnless = node instanceof ruby.UnlessNode && !node.elseClause;
  if (!isPlainIf && !isPlainUnless) return { command: reader.value(node) };
  const condition = { keyword: isPlainIf ? "if" : "unless", test: reader.value(node.predicate) } as const;
  return { command: reader.value(node.statements), condition };
}

/** Hands over each statement that surely runs, and reports the rest. */
export function readUp(file: RubyFile, builder: Builder, convert: (statement: Statement) => void): void {
  const reader = new Reader(builder.existing.scope);
  const declarations = declarationsIn(file.statements);
  const methods = declarations.filter((node) => node instanceof ruby.DefNode);
  const up = methods.findLast(({ name, receiver }) => name === "up" && !receiver);
  const ownNames = new Set(methods.map(({ name }) => name));
  const onlyAssigns = (node: Node): boolean =>
    reader.assign(node) && !callsWithin(node).some(({ name }) => COMMAND.test(name) || ownNames.has(name));
  const isHarmless = (node: Node): boolean => {
    if (node instanceof ruby.DefNode) {
      return node === up || !(node.name === "up" || COMMAND.test(node.name) || RESOURCE.test(node.name));
    }
    return onlyAssigns(node) || (node instanceof ruby.CallNode && DECLARATION.test(node.name));
  };

  for (const node of declarations) {
    if (isHarmless(node)) continue;
    reader.skip(node);
    builder.leaveOut(new Beyond(), file.placeOf(node));
  }
  if (!up) builder.leaveOut(new Beyond("The file has no `def up`"), topOf(file.name));
  let exit: Place | undefined;
  for (const node of statementsIn(up?.body ?? null)) {
    const place = file.placeOf(node);
    if (!onlyAssigns(node)) {
      reader.skip(node);
      if (exit) builder.leaveOut(behindExit(exit), place);
      else builder.at(place, () => convert(read(node, reader)));
    }
    if (mayLeave(node)) exit ??= place;
  }
}
