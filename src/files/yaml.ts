import type { YAMLMap, YAMLSeq } from "yaml";
import { Composer, CST, isAlias, isMap, isScalar, Lexer, type ParsedNode, Parser, type Scalar } from "yaml";
import type { Finding } from "../base/finding.js";
import { count } from "../base/units.js";
import { LIMITS } from "./limits.js";
import { mistake, SourceText, Spot } from "./spot.js";
import { explain, refuseCurlyQuotes, refuseUndecoded, Unreadable } from "./syntax.js";
import { tooLarge, tooManyLines, withUnixLineEnds } from "./text.js";

/** A bare word such as `1.10` or `True`: a number or a boolean in a filter, but text, as written, in a tag. */
export class Literal {
  constructor(
    readonly value: number | boolean,
    readonly text: string,
  ) {}
}

export interface Parsed {
  /** JSON values and Literals. */
  value: unknown;
  spot: Spot;
}

interface Anchored extends Parsed {
  values: number;
  characters: number;
  height: number;
  /** The top-level key that it stands under. */
  owner: string | undefined;
}

function tooDeep(offset: number): Unreadable {
  return new Unreadable("file-limit", `This is nested more than ${LIMITS.depth} levels deep.`, "Flatten it.", offset);
}

const TOO_MANY_VALUES = `${count(LIMITS.values, "key")} and values`;

function tooMany(limit: string, offset: number): Unreadable {
  const message = `The file holds more than ${limit}, counting each alias in full.`;
  return new Unreadable("file-limit", message, "Split the file, or use fewer aliases within aliases.", offset);
}

function scalarOf(node: Scalar.Parsed): unknown {
  refuseCurlyQuotes(node);
  const { value, source } = node;
  if (node.type === "BLOCK_FOLDED" && source === "") {
    const fix = 'For the sign, write ">". Otherwise indent the text beneath it.';
    throw new Unreadable("syntax", "YAML reads this > as the start of a text, and none follows.", fix, node.range[0]);
  }
  if (typeof value === "boolean") return String(value) === source ? value : new Literal(value, source);
  if (typeof value !== "number") return value;
  // Account ids, phone numbers and long ids look like numbers to YAML, which would drop some of their characters.
  const decimal = /^-?(?!0\d)[\d.]+(e[-+]?\d+)?$/i.test(source) && Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  if (!decimal) return source;
  return String(value) === source ? value : new Literal(value || 0, source);
}

/** Turns the syntax tree into values, with anchors and merge keys resolved and their cost counted. */
class Builder {
  readonly #anchors = new Map<string, Anchored>();
  readonly #sharedKeys = new Set<string | undefined>();
  #owner: string | undefined;
  #values = 0;
  #characters = 0;
  #deepest = 0;

  constructor(private readonly source: SourceText) {}

  document(node: ParsedNode | null): Parsed {
    const parsed = this.#node(node, 0, 0);
    for (const [key, spot] of parsed.spot.children ?? []) spot.shared = this.#sharedKeys.has(String(key));
    return parsed;
  }

  #spend(values: number, characters: number, depth: number, offset: number): void {
    this.#values += values;
    this.#characters += characters;
    this.#deepest = Math.max(this.#deepest, depth);
    if (depth > LIMITS.depth) throw tooDeep(offset);
    if (this.#values > LIMITS.values) throw tooMany(TOO_MANY_VALUES, offset);
    if (this.#characters > LIMITS.characters) throw tooMany(count(LIMITS.characters, "character"), offset);
  }

  #node(node: ParsedNode | null, depth: number, near: number): Parsed {
    if (!node) return { value: null, spot: new Spot(this.source, near) };
    const [offset] = node.range;
    if (isAlias(node)) return this.#alias(node.source, depth, offset);
    const [values, characters, deepest] = [this.#values, this.#characters, this.#deepest];
    this.#deepest = 0;
    this.#spend(1, isScalar(node) ? node.source.length : 0, depth, offset);
    if (isScalar(node)) refuseUndecoded(node, this.source);
    const spot = new Spot(this.source, offset);
    const value = isScalar(node)
      ? scalarOf(node)
      : isMap(node)
        ? this.#map(node, spot, depth)
        : this.#list(node, spot, depth);
    if (node.anchor) {
      const cost = { values: this.#values - values, characters: this.#characters - characters };
      this.#anchors.set(node.anchor, { value, spot, ...cost, height: this.#deepest - depth, owner: this.#owner });
    }
    this.#deepest = Math.max(this.#deepest, deepest);
    return { value, spot };
  }

  #alias(name: string, depth: number, offset: number): Parsed {
    const anchored = this.#anchors.get(name);
    if (!anchored) {
      const fix = `If it is text, write it as "*${name}". Otherwise define &${name} earlier in this file.`;
      throw new Unreadable("syntax", `No anchor &${name} ends before this alias.`, fix, offset);
    }
    this.#spend(anchored.values, anchored.characters, depth + anchored.height, offset);
    if (anchored.owner !== this.#owner) this.#sharedKeys.add(anchored.owner);
    return anchored;
  }

  #list(node: YAMLSeq.Parsed, spot: Spot, depth: number): unknown[] {
    const items = node.items.map((item) => this.#node(item as ParsedNode, depth + 1, node.range[0]));
    spot.children = new Map(items.map((item, index) => [index, item.spot]));
    return items.map((item) => item.value);
  }

  #map(node: YAMLMap.Parsed, spot: Spot, depth: number): object {
    const members = new Map<string, unknown>();
    const written = new Set<string>();
    spot.children = new Map();
    for (const pair of node.items) {
      const offset = pair.key?.range[0] ?? node.range[0];
      if (!isScalar(pair.key)) {
        const fix = "Put text that starts with {, [ or * in quotes.";
        throw new Unreadable("syntax", "A key must be plain text.", fix, offset);
      }
      const key = pair.key.source;
      refuseCurlyQuotes(pair.key);
      refuseUndecoded(pair.key, this.source);
      if (!pair.value) {
        const fix = "Put a space after the colon, and quotes around text that holds a comma or starts with {.";
        throw new Unreadable("syntax", `"${key}" is read as a key, and has no value.`, fix, offset);
      }
      this.#spend(1, key.length, depth, offset);
      if (depth === 0) this.#owner = key;
      const member = this.#node(pair.value, depth + 1, offset);
      if (key === "<<" && pair.key.type === "PLAIN") {
        merge(member, members, spot.children, offset);
        continue;
      }
      if (written.has(key)) {
        const fix = 'Keep one of the two. In a list of operations, each starts with its own "- ".';
        throw new Unreadable("duplicate-key", `"${key}" is given twice.`, fix, offset);
      }
      written.add(key);
      members.set(key, member.value);
      spot.children.set(key, member.spot.keyedAt(offset));
    }
    // fromEntries defines own properties, so a key such as __proto__ is only a key.
    return Object.fromEntries(members);
  }
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Literal);
}

function merge(from: Parsed, members: Map<string, unknown>, spots: Map<string | number, Spot>, offset: number): void {
  const sources = Array.isArray(from.value)
    ? from.value.map((value, index) => ({ value, spot: from.spot.at(index) }))
    : [from];
  for (const { value, spot } of sources) {
    if (!isMapping(value)) throw new Unreadable("syntax", "<< merges only mappings.", "Write <<: *anchor.", offset);
    for (const key of Object.keys(value).filter((key) => !members.has(key))) {
      members.set(key, value[key]);
      spots.set(key, spot.at(key));
    }
  }
}

/** Counting tokens costs a fraction of parsing them, so a file with too many is refused first. */
function refuseCrowded(text: string): void {
  if (text.length <= LIMITS.values) return;
  // An empty value has no token of its own, so the marks that introduce one are counted as well.
  let [values, marks] = [0, 0];
  for (const lexeme of new Lexer().lex(text)) {
    if (lexeme === CST.SCALAR || /^["'[{*]/.test(lexeme)) values += 1;
    else if (lexeme === "," || lexeme === "-" || lexeme === "?") marks += 1;
    if (Math.max(values, marks) > LIMITS.values) throw tooMany(TOO_MANY_VALUES, 0);
  }
}

/** Depth is checked token by token, before the recursive composer could run out of stack. */
function* tokens(text: string): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === "error") return yield* parser.end();
    }
    if (parser.stack.length > LIMITS.depth + 3) throw tooDeep(parser.offset - 1);
  }
  yield* parser.end();
}

function build(source: SourceText): Parsed {
  const control = source.text.indexOf("\0");
  if (control >= 0) throw new Unreadable("file-encoding", "This is not a text file.", "Save it as UTF-8.", control);
  refuseCrowded(source.text);
  // The core schema, whatever the file declares: under YAML 1.1 a country code NO in a filter would become false.
  const composer = new Composer({ schema: "core", merge: false, resolveKnownTags: false, uniqueKeys: false });
  let contents: ParsedNode | null = null;
  for (const document of composer.compose(tokens(source.text), true, source.text.length)) {
    const error = document.errors[0] ?? document.warnings.find(({ code }) => code === "TAG_RESOLVE_FAILED");
    if (error) throw explain(error, source);
    if (!document.contents || (isScalar(document.contents) && document.contents.value === null)) continue;
    if (contents) {
      const fix = "Remove the --- between them, or make two files.";
      throw new Unreadable("syntax", "The file holds a second YAML document.", fix, document.range[0]);
    }
    contents = document.contents;
  }
  return new Builder(source).document(contents);
}

/** Reads YAML or JSON. `file` is its name in messages. */
export function parseYaml(text: string, file: string): Parsed | Finding {
  if (text.length > LIMITS.bytes) return tooLarge(file);
  const source = new SourceText(file, withUnixLineEnds(text.replace(/^\ufeff+/, "")));
  try {
    return tooManyLines(source) ?? build(source);
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    return mistake(error.rule, error.message, error.fix, source.placeAt(error.offset));
  }
}
