/** What a Rails initializer sets, as in `Klunk.configure do |config|`. */

import { existsSync } from "node:fs";
import * as ruby from "@ruby/prism/src/nodes.js";
import type { Place } from "../../base/finding.js";
import type { Builder } from "./builder.js";
import { sourceAt, unquoted } from "./files.js";
import { Reader } from "./reader.js";
import { argumentsOf, isAny, mayLeave, type Node, RubyFile, statementsIn, within } from "./tree.js";
import { Beyond, behindExit, type Value } from "./values.js";

export interface Setting {
  /** The method that hands out the configuration, such as `configure`. */
  section: string;
  /** What follows `config.`. */
  name: string;
  /** What it is set to, or a `Call`. */
  value: Value;
  place: Place | undefined;
}

export interface Vocabulary {
  /** The methods that hand out the configuration. */
  sections: readonly string[];
  /** The settings that bear on topics and queues. */
  settings: RegExp;
}

export const CONFIGURE = ["configure", "tap"];

function isParameter(node: Node | null, { parameters }: ruby.BlockNode): boolean {
  if (node instanceof ruby.ItLocalVariableReadNode) return true;
  const first = parameters instanceof ruby.BlockParametersNode ? parameters.parameters?.requireds[0] : undefined;
  const name = first instanceof ruby.RequiredParameterNode ? first.name : "_1";
  return node instanceof ruby.LocalVariableReadNode && node.name === name;
}

class Initializer {
  readonly settings: Setting[] = [];
  readonly #reader: Reader;

  constructor(
    private readonly file: RubyFile,
    private readonly vocabulary: Vocabulary,
    private readonly builder: Builder,
  ) {
    this.#reader = new Reader(builder.existing.scope);
    let mayHaveLeft = false;
    for (const statement of file.statements) {
      this.#outerStatement(statement, mayHaveLeft);
      mayHaveLeft ||= mayLeave(statement);
    }
  }

  #placeOf(node: Node): Place | undefined {
    return unquoted(this.file.placeOf(node));
  }

  #isSection(node: Node | null): node is ruby.CallNode {
    return node instanceof ruby.CallNode && this.vocabulary.sections.includes(node.name);
  }

  #outerStatement(statement: Node, mayHaveLeft: boolean): void {
    const blocks = within(statement).filter((node) => this.#isSection(node) && node.block) as ruby.CallNode[];
    if (blocks.length === 0 && this.#reader.assign(statement)) return;
    const section = statement instanceof ruby.CallNode ? statement.receiver : null;
    const isDirect = blocks.length === 0 && this.#isSection(section);
    if (isDirect) this.#set((section as ruby.CallNode).name, statement as ruby.CallNode);
    for (const { name, block } of blocks) if (block instanceof ruby.BlockNode) this.#block(name, block);

    const around = isDirect ? [] : within(statement, (node) => !blocks.includes(node as ruby.CallNode));
    const isConditional = around.some((node) => isAny(node, ruby.IfNode, ruby.UnlessNode, ruby.CaseNode, ruby.AndNode));
    if ((isDirect || blocks.length > 0) && (mayHaveLeft || isConditional)) {
      const message = "Whether this configuration applies is worked out by Ruby, which is never run. It is taken to.";
      const fix = "If it applies only in some environments, add `only` or `except` to the migration.";
      this.builder.at(this.#placeOf(statement), () => this.builder.note("assumed", message, fix));
    }
    if (around.some((node) => this.#namesSetting(node))) this.builder.leaveOut(new Beyond(), this.#placeOf(statement));
    if (blocks.length === 0) this.#reader.skip(statement);
  }

  #namesSetting(node: Node): boolean {
    const name = node instanceof ruby.CallNode ? node.name : "readName" in node ? node.readName : "";
    return this.vocabulary.settings.test(name.replace(/=$/, ""));
  }

  #block(section: string, block: ruby.BlockNode): void {
    let exit: Beyond | undefined;
    for (const statement of statementsIn(block.body)) {
      const isSetting = statement instanceof ruby.CallNode && isParameter(statement.receiver, block);
      if (isSetting && !exit) this.#set(section, statement);
      else if (!this.#reader.assign(statement)) {
        this.#reader.skip(statement);
        this.builder.leaveOut(exit ?? new Beyond(), this.#placeOf(statement));
      }
      if (mayLeave(statement)) exit ??= behindExit(this.file.placeOf(statement));
    }
  }

  #set(section: string, call: ruby.CallNode): void {
    this.#reader.skip(call);
    const value = call.name.endsWith("=") ? this.#reader.value(argumentsOf(call)[0]) : this.#reader.call(call);
    this.settings.push({ section, name: call.name.replace(/=$/, ""), value, place: this.#placeOf(call) });
  }
}

/** The settings, in order. Whatever else may change them is reported. */
export function initializer(path: string, root: string, vocabulary: Vocabulary, builder: Builder): Setting[] {
  return existsSync(path) ? new Initializer(new RubyFile(sourceAt(path, root)), vocabulary, builder).settings : [];
}
