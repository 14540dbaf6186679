/** Ruby text as tokens. It knows all the quoting, so that code beyond the plain DSL can be stepped over safely. */

import { FanoutError } from "../../base/errors.js";
import { mistake, type SourceText } from "../../files/spot.js";

export interface Token {
  /** A `label` is `key:`, and `other` is a literal that holds nothing of use, such as a regular expression. */
  type: "word" | "label" | "symbol" | "string" | "words" | "number" | "mark" | "newline" | "other";
  text: string;
  offset: number;
  /** Whether a space comes before it, which tells `f (x)` from `f(x)`. */
  spaced: boolean;
  /** Of a string: text at the even places, and the code within `#{}` at the odd ones. */
  parts?: string[];
}

export const CLOSERS: Record<string, string> = { "(": ")", "[": "]", "{": "}" };

const BLANK = /(?:[ \t\f]|\\\n|#.*|^=begin\b[\s\S]*?^=end\b.*|^__END__$[\s\S]*)+/my;
const PLAIN: [Token["type"], RegExp][] = [
  ["newline", /[\n;]/y],
  ["label", /[\p{L}_][\p{L}\d_]*[?!]?:(?!:)/uy],
  ["word", /(?:@@?|\$)?[\p{L}_][\p{L}\d_]*(?:[?!](?!=))?/uy],
  ["symbol", /:[\p{L}_][\p{L}\d_]*[?!]?/uy],
  ["number", /\d[\d_]*(?:\.\d+)?/y],
  ["mark", /::|=>|&\.|\|\|=?|&&=?|[-+*/=!<>]=|=~|<<|[\s\S]/y],
];
const ESCAPES: Record<string, string> = { n: "\n", t: "\t", s: " ", "\n": "" };

export function syntaxError(source: SourceText, offset: number, problem: string): FanoutError {
  const place = { ...source.placeAt(offset), text: "" };
  const finding = mistake(
    "ruby-syntax",
    problem,
    "Correct the file, or move it away and write its part by hand.",
    place,
  );
  return new FanoutError("invalid-files", `${place.file}:${place.line}: ${problem}`, { findings: [finding] });
}

class Tokenizer {
  readonly tokens: Token[] = [];
  #at = 0;
  #start = 0;
  /** Those whose text begins after this line. */
  readonly #heredocs: { end: string }[] = [];

  constructor(private readonly source: SourceText) {
    for (;;) {
      const spaced = !!this.#match(BLANK);
      if (this.#at >= source.text.length) return;
      this.#start = this.#at;
      const token = this.#quoted(spaced) ?? this.#plain();
      this.tokens.push({ ...token, offset: this.#start, spaced });
      if (token.type === "newline" && token.text === "\n") this.#skipHeredocs();
    }
  }

  #match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.source.text);
    if (match) this.#at = pattern.lastIndex;
    return match;
  }

  #plain(): Pick<Token, "type" | "text"> {
    for (const [type, pattern] of PLAIN) {
      const text = this.#match(pattern)?.[0];
      if (text) return { type, text: type === "label" ? text.slice(0, -1) : type === "symbol" ? text.slice(1) : text };
    }
    throw syntaxError(this.source, this.#at, "This cannot be read as Ruby.");
  }

  #quoted(spaced: boolean): Pick<Token, "type" | "text" | "parts"> | undefined {
    const quote = this.#match(/:?(["'])/y)?.[1];
    if (quote) {
      const parts = this.#until(quote, quote === '"');
      const label = parts.length === 1 && this.#match(/:(?!:)/y);
      return label ? { type: "label", text: parts.join("") } : { type: "string", text: "", parts };
    }
    const heredoc = this.#match(/<<[~-]?(["']?)([A-Z_][A-Z\d_]*)\1/y)?.[2];
    if (heredoc) this.#heredocs.push({ end: heredoc });
    if (heredoc) return { type: "other", text: "" };

    // After a value, / and % are arithmetic, unless they are spaced like the first argument of a call.
    const last = this.tokens.at(-1);
    const argument = last?.type === "word" && spaced && /\S/.test(this.source.text.charAt(this.#at + 1));
    const expected =
      !last || ["newline", "label"].includes(last.type) || (last.type === "mark" && !/[)\]}]/.test(last.text));
    const opening = this.#match(argument || expected ? /%([wWiIqQrx]?)([^\w\s=])|([/`])/y : /()()(`)/y);
    if (!opening) return undefined;
    const [, sort = "", bracket, lone] = opening;
    const parts = this.#until(bracket || lone || "", !/[wiq]/.test(sort));
    if (/[wi]/i.test(sort) && parts.length === 1) return { type: "words", text: parts.join("") };
    return lone || /[rxWI]/.test(sort) ? { type: "other", text: "" } : { type: "string", text: "", parts };
  }

  #until(opener: string, interpolates: boolean): string[] {
    const closer = CLOSERS[opener] ?? (opener === "<" ? ">" : opener);
    const parts: string[] = [];
    let text = "";
    for (let depth = 1; ; ) {
      const piece = this.#match(/\\[\s\S]|#\{|[\s\S]/y)?.[0];
      if (!piece) throw syntaxError(this.source, this.#start, `This ${opener} is never closed.`);
      if (piece === closer && --depth === 0) return [...parts, text];
      if (piece === opener || (piece === "#{" && opener === "{" && !interpolates)) depth++;
      const escaped = piece.startsWith("\\") ? piece.slice(1) : undefined;
      if (piece === "#{" && interpolates) {
        parts.push(text, this.#interpolation());
        text = "";
      } else if (escaped && interpolates) text += ESCAPES[escaped] ?? escaped;
      else text += escaped === closer || escaped === "\\" ? escaped : piece;
    }
  }

  /** The code up to the brace that closes `#{`. Braces within its own strings do not count. */
  #interpolation(): string {
    const start = this.#at;
    for (let depth = 1; depth > 0; ) {
      const piece = this.#match(/[\s\S]/y)?.[0];
      if (!piece) throw syntaxError(this.source, start, "This #{ is never closed.");
      if (piece === '"' || piece === "'") this.#until(piece, piece === '"');
      depth += Number(piece === "{") - Number(piece === "}");
    }
    return this.source.text.slice(start, this.#at - 1);
  }

  #skipHeredocs(): void {
    for (const { end } of this.#heredocs.splice(0)) {
      if (!this.#match(new RegExp(`[\\s\\S]*?^[ \\t]*${end}$\\n?`, "my"))) {
        throw syntaxError(this.source, this.#start, `The text that ${end} should end is never ended.`);
      }
    }
  }
}

export function tokenize(source: SourceText): Token[] {
  return new Tokenizer(source).tokens;
}
