/** A Ruby app's files: where they are, and its YAML with ERB. */

import { existsSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { FanoutError, refuseErrors } from "../../base/errors.js";
import type { Place } from "../../base/finding.js";
import { isObject, type Json } from "../../base/json.js";
import { plainJson } from "../../files/conform.js";
import { SourceText, type Spot } from "../../files/spot.js";
import { either } from "../../files/suggest.js";
import { readText, tooManyLines, withUnixLineEnds } from "../../files/text.js";
import { parseYaml } from "../../files/yaml.js";
import { relativePath } from "../../scaffold/templates.js";
import type { Builder } from "./builder.js";
import { Reader } from "./reader.js";
import { Beyond, joined, type Value } from "./values.js";

export interface Whereabouts {
  /** As the user gave it: the Ruby app's folder, or the tool's own file or folder. */
  path: string | undefined;
  cwd: string;
  /** The project's folder. */
  root: string;
}

export interface Located {
  path: string;
  /** The Ruby app's folder. */
  app: string;
  /** What file names in messages are relative to. */
  root: string;
}

export function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

/** `usual` holds the tool's paths within an app, all two levels deep. */
export function locate({ path, cwd, root }: Whereabouts, usual: readonly string[]): Located {
  const given = path === undefined ? undefined : resolve(cwd, path);
  for (const app of given ? [given, join(given, "..")] : [cwd, root]) {
    const found = usual.map((each) => join(app, each)).find((each) => existsSync(each) && each.startsWith(given ?? ""));
    if (found) return { path: found, app, root };
  }
  if (given && existsSync(given)) return { path: given, app: join(given, "../.."), root };
  throw new FanoutError("nothing-to-import", `There is no ${path ?? either(usual)}.`, {
    hint: "Give the Ruby app's folder, or the tool's own file or folder, after the tool's name.",
  });
}

export function sourceAt(path: string, root: string): SourceText {
  const file = relativePath(root, path);
  const text = readText(path, file);
  if (typeof text !== "string") refuseErrors([text]);
  const source = new SourceText(file, withUnixLineEnds(String(text)));
  refuseErrors([tooManyLines(source) ?? []].flat());
  return source;
}

/** Configuration keeps its secrets beside its names, so its lines are never shown. */
export function unquoted(place: Place | undefined): Place | undefined {
  return place && { ...place, text: "" };
}

/** A value in a YAML file, where a key may be a symbol and a text may hold ERB. */
export class Entry {
  constructor(
    readonly raw: Json | undefined,
    private readonly spot: Spot,
    private readonly tags: readonly Value[],
  ) {}

  get place(): Place | undefined {
    return unquoted(this.spot.place);
  }

  get keys(): string[] {
    return isObject(this.raw) ? Object.keys(this.raw).map((key) => key.replace(/^:/, "")) : [];
  }

  get given(): boolean {
    return this.raw !== undefined && this.raw !== null;
  }

  /** A single value stands for a list of one. */
  get items(): Entry[] {
    if (!Array.isArray(this.raw)) return this.given ? [this] : [];
    return this.raw.map((item, index) => new Entry(item, this.spot.at(index), this.tags));
  }

  get value(): Value | undefined {
    if (!this.given) return undefined;
    if (typeof this.raw === "object") return new Beyond("This should be one value");
    if (typeof this.raw !== "string") return this.raw;
    const pieces = this.raw.replace(/^:/, "").split(/ERB(\d+)TAG/);
    return joined(pieces.map((piece, index) => (index % 2 === 0 ? piece : (this.tags[Number(piece)] ?? null))));
  }

  at(key: string): Entry {
    const members = isObject(this.raw) ? this.raw : {};
    const spelling = Object.hasOwn(members, key) ? key : `:${key}`;
    return new Entry(members[spelling], this.spot.at(spelling), this.tags);
  }
}

/** Each `<%= %>` becomes a word that stands for it. Code, and whatever it governs, becomes blank lines. */
function withoutErb(source: SourceText, builder: Builder): { text: string; tags: Value[] } {
  const reader = new Reader(builder.existing.scope);
  const tags: Value[] = [];
  let depth = 0;
  const replace = (whole: string, sort: string | undefined, code: string, offset: number): string => {
    const lines = whole.replace(/[^\n]/g, "");
    if (sort === undefined) return depth === 0 ? whole : lines;
    if (sort === "=") return depth === 0 ? `ERB${tags.push(reader.code(code)) - 1}TAG${lines}` : lines;
    if (sort === "#") return lines;
    if (depth === 0) builder.leaveOut(new Beyond(), unquoted(source.placeAt(offset)));
    if (/^\s*(end\b|\})/.test(code)) depth = Math.max(0, depth - 1);
    else if (/^\s*(if|unless|case|while|until|for)\b|(\bdo|\{)\s*(\|[^|]*\|)?\s*$/.test(code)) depth++;
    return lines;
  };
  return { text: source.text.replace(/<%([=#]?)-?([\s\S]*?)-?%>|[^<]+|</g, replace), tags };
}

export function readConfig(path: string, root: string, builder: Builder): Entry {
  const source = sourceAt(path, root);
  const { text, tags } = withoutErb(source, builder);
  const parsed = parseYaml(text, source.file);
  if (!("rule" in parsed)) return new Entry(plainJson(parsed.value, parsed.spot), parsed.spot, tags);
  // The parser's own words may quote the line.
  const message = parsed.rule === "syntax" ? "This is not valid YAML." : parsed.message;
  const finding = { ...parsed, message, place: unquoted(parsed.place) };
  throw new FanoutError("invalid-files", `${source.file}: ${finding.message}`, { findings: [finding] });
}
