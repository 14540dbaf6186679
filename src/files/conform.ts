import type { Finding } from "../base/finding.js";
import { type Json, type JsonObject, parseJson } from "../base/json.js";
import { isRounded, roundedIn } from "../base/json-numbers.js";
import { LIMITS } from "./limits.js";
import { advice, expectation, inRange, readScalar } from "./scalar.js";
import type { Field, RecordShape, ScalarShape, Shape } from "./shape.js";
import { mistake, type Spot } from "./spot.js";
import { didYouMean, either, looseKey, nearest, useOneOf } from "./suggest.js";
import { isLoneVariable, substitute, type Variables } from "./variables.js";
import { isMapping, Literal } from "./yaml.js";

export interface Reading {
  /** What the value is called in messages. */
  label: string;
  spot: Spot;
  findings: Finding[];
  /** `later` leaves a text with `${…}` as it is, for a second pass that has the variables. */
  variables?: Variables | "later" | undefined;
}

/**
 * The value with canonical keys and spelling, or undefined after a mistake, which is added to the findings. A record
 * outlives its bad fields: their keys stay, holding undefined, so that nothing reports them again as missing.
 */
export function conform(value: unknown, shape: Shape, outer: Reading): Json | undefined {
  if (value === undefined) return undefined;
  const reading: Reading = shape.variables && !outer.variables ? { ...outer, variables: "later" } : outer;
  if (reading.variables && typeof value === "string" && value.includes("${")) {
    if (reading.variables === "later") return unfilled(value, shape);
    const resolved = substitute(value, reading.variables, reading.spot, reading.findings);
    return resolved === null ? null : byShape(resolved, shape, { ...reading, variables: undefined });
  }
  return byShape(value, shape, reading);
}

/** Text with a variable in it stays text, so its short forms can be spelled out now. A lone one could be anything. */
function unfilled(text: string, shape: Shape): Json {
  if (isLoneVariable(text) || text.trimStart().startsWith("{")) return text;
  if (shape.is === "list") return [text];
  const bare = shape.is === "record" && !shape.jsonText && shape.shorthand;
  return bare ? { [bare]: text } : text;
}

function byShape(value: unknown, shape: Shape, reading: Reading): Json | undefined {
  if (value === undefined) return undefined;
  switch (shape.is) {
    case "record":
      return record(value, shape, reading);
    case "either":
      return byShape(value, isMapping(value) ? shape.record : shape.scalar, reading);
    case "list": {
      if (value === null) return wrong(value, "a list", "Give its items, or [] for none.", reading);
      const given = Array.isArray(value) ? value : [value];
      const items = given.map((item, index) => {
        const spot = Array.isArray(value) ? reading.spot.at(index) : reading.spot;
        return present(item, shape.of, { ...reading, spot });
      });

      return shape.partial || !items.includes(undefined) ? items.map((item) => item ?? null) : undefined;
    }
    case "map":
      if (!isMapping(value)) return wrong(value, "a mapping", "Write it as { key: value }.", reading);
      return members(value, reading, (member, inner) =>
        member === null && shape.nullable ? null : (shape.nullable ? conform : present)(member, shape.of, inner),
      );
    case "data":
      if (shape.asText) warnOfRespelling(value, reading);
      return data(value, reading, 0);
    case "json":
      return json(value, shape, reading);
    default:
      return scalar(value, shape, reading);
  }
}

/** Like `conform`, where a variable that holds null will not do. */
function present(value: unknown, shape: Shape, reading: Reading): Json | undefined {
  const result = conform(value, shape, reading);
  if (result !== null || shape.is === "data") return result;
  return wrong(null, "given", "Give it a value.", reading);
}

function describe(value: unknown): string {
  if (value === null) return "empty";
  if (Array.isArray(value)) return "a list";
  if (isMapping(value)) return "a mapping";
  const text = value instanceof Literal ? value.text : String(value);
  const shown = text.length > 60 ? `${text.slice(0, 60)}…` : text;
  return typeof value === "string" ? JSON.stringify(shown) : shown;
}

function wrong(value: unknown, expected: string, fix: string, reading: Reading, guess = ""): undefined {
  const message = `${reading.label} must be ${expected}, but is ${describe(value)}.${guess}`;
  reading.findings.push(mistake("invalid-value", message, fix, reading.spot.place));
  return undefined;
}

function scalar(value: unknown, shape: ScalarShape, reading: Reading): Json | undefined {
  if (value === null || Array.isArray(value) || isMapping(value)) {
    const quote = shape.is === "text" && value !== null;
    return wrong(value, expectation(shape), quote ? "Put text with { or [ in quotes." : advice(shape), reading);
  }
  const text = value instanceof Literal ? value.text : String(value);
  const result = readScalar(shape, text);
  if (result !== undefined && inRange(shape, result)) return result;
  const guess = shape.is === "choice" ? didYouMean(text, shape.values) : "";
  return wrong(value, expectation(shape), advice(shape), reading, guess);
}

/** Undefined if any member is bad: half a filter would mean something else. */
function members(
  value: Record<string, unknown>,
  reading: Reading,
  read: (member: unknown, reading: Reading) => Json | undefined,
): JsonObject | undefined {
  const entries = Object.entries(value).map(([key, member]) => {
    const inner = { ...reading, label: key, spot: reading.spot.at(key) };
    return [key.includes("${") ? present(key, { is: "text" }, inner) : key, read(member, inner)];
  });
  return entries.some((entry) => entry.includes(undefined)) ? undefined : Object.fromEntries(entries);
}

/** The one mistake that `plainJson` does not keep, so that a second reading cannot find it. */
export const ROUNDED = "rounded-number";

function rounding(rule: string, number: string, { place }: Spot): Finding {
  const message = `The number ${number.slice(0, 60)} would be rounded to ${Number(number)}.`;
  return mistake(rule, message, "Put it in quotes, or give fewer digits.", place);
}

export const RESPELLED = "respelled-number";

function warnOfRespelling(value: unknown, { label, spot, findings }: Reading): void {
  if (!(value instanceof Literal) || typeof value.value !== "number" || isRounded(value.text)) return;
  const message = `${label} is read as a number, so \${${label}} gives ${value.value}, not ${value.text}.`;
  const fix = `Write "${value.text}" in quotes to keep it as it is, or write ${value.value}.`;
  findings.push({ ...mistake(RESPELLED, message, fix, spot.place), severity: "warning" });
}

function data(value: unknown, reading: Reading, depth: number): Json | undefined {
  if (depth > LIMITS.depth) return wrong(value, `at most ${LIMITS.depth} levels deep`, "Flatten it.", reading);
  if (value instanceof Literal) {
    if (isRounded(value.text)) reading.findings.push(rounding(ROUNDED, value.text, reading.spot));
    return value.value;
  }
  if (isMapping(value)) return members(value, reading, (member, inner) => data(member, inner, depth + 1));
  if (Array.isArray(value)) {
    const items = value.map((item, index) => data(item, { ...reading, spot: reading.spot.at(index) }, depth + 1));
    return items.includes(undefined) ? undefined : (items as Json[]);
  }
  if (typeof value === "string" && typeof reading.variables === "object") {
    return substitute(value, reading.variables, reading.spot, reading.findings);
  }
  if (typeof value !== "number") return value as Json;
  return Number.isFinite(value) ? value || 0 : wrong(value, "a finite number", "Put it in quotes.", reading);
}

/** Empty text is how AWS's own API resets a JSON attribute. */
function fromJsonText(text: string, reading: Reading): Json | undefined {
  if (text.trim() === "") return null;
  const fix = "Check its quotes, commas and brackets, or write it as YAML without the outer quotes.";
  const parsed = parseJson(text) ?? wrong(text, "a mapping or valid JSON", fix, reading);
  const number = parsed === undefined ? undefined : roundedIn(text);
  if (number) reading.findings.push(rounding("invalid-value", number, reading.spot));
  return parsed;
}

function json(value: unknown, shape: Extract<Shape, { is: "json" }>, reading: Reading): Json | undefined {
  const parsed = typeof value === "string" ? fromJsonText(value, reading) : value;
  if (parsed === undefined || parsed === null) return parsed;
  if (!isMapping(parsed) && !(shape.list && Array.isArray(parsed))) {
    return wrong(parsed, "a mapping", "Write it as { key: value }.", reading);
  }
  const result = data(parsed, reading, 0) as JsonObject | JsonObject[] | undefined;
  return result && shape.tidy ? shape.tidy(result) : result;
}

const spellings = new WeakMap<RecordShape, Map<string, string>>();

function canonicalKey(shape: RecordShape, key: string): string | undefined {
  if (Object.hasOwn(shape.fields, key)) return key;
  let known = spellings.get(shape);
  if (!known) {
    const pairs = Object.entries(shape.fields).flatMap(([name, { aliases = [] }]) =>
      [name, ...aliases].map((spelling) => [looseKey(spelling), name] as const),
    );
    known = new Map(pairs);
    spellings.set(shape, known);
  }
  return known.get(looseKey(key));
}

/** Reports the key, and returns the field that it is probably a slip for. */
function unknownKey(key: string, shape: RecordShape, { label, spot, findings }: Reading): string | undefined {
  const names = Object.keys(shape.fields);
  const elsewhere = Object.entries(shape.misplaced ?? {}).find(([name]) => looseKey(name) === looseKey(key))?.[1];
  const slip = elsewhere ? undefined : nearest(key, names);
  const typed = looseKey(key);
  const guess = slip ?? names.find((name) => !elsewhere && typed.length > 2 && looseKey(name).includes(typed));
  const message = `Unknown key "${key}" in ${label}.${guess ? ` Did you mean "${guess}"?` : ""}`;
  const fix = key.includes(":")
    ? "Put a plain space after the colon."
    : guess
      ? `Write ${guess}.`
      : useOneOf(key, names);
  findings.push(mistake("unknown-key", message, elsewhere ?? fix, spot.at(key).keyPlace));
  return slip;
}

function field(value: unknown, { shape, nullable }: Field, reading: Reading): Json | undefined {
  if (!nullable) return present(value, shape, reading);
  return value === null ? null : conform(value, shape, reading);
}

function record(value: unknown, shape: RecordShape, reading: Reading): Json | undefined {
  if (shape.jsonText && typeof value === "string" && /^\s*(\{|$)/.test(value)) {
    const parsed = fromJsonText(value, reading);
    return parsed && record(parsed, shape, reading);
  }
  if (isMapping(value)) return fields(value, shape, reading);
  if (shape.shorthand && value !== null && !Array.isArray(value)) {
    return fields({ [shape.shorthand]: value }, shape, reading);
  }
  const keys = Object.keys(shape.fields).slice(0, 4);
  return wrong(value, "a mapping", `Indent its keys, such as ${either(keys)}, beneath it.`, reading);
}

function fields(value: Record<string, unknown>, shape: RecordShape, reading: Reading): JsonObject {
  const { spot, findings } = reading;
  const result: Record<string, Json | undefined> = {};
  const slips: [string, string][] = [];
  const take = (key: string, name: string, into: Finding[]): void => {
    const inner = spot.at(key);
    if (key !== name) spot.children?.set(name, inner);
    const known = shape.fields[name] as Field;
    result[name] = field(value[key], known, { label: name, spot: inner, findings: into, variables: reading.variables });
  };
  for (const key of Object.keys(value)) {
    const name = canonicalKey(shape, key);
    if (name === undefined) {
      if (shape.root && (/^(x-|\.|\$schema$)/i.test(key) || spot.at(key).shared)) continue;
      const slip = unknownKey(key, shape, reading);
      if (slip) slips.push([key, slip]);
    } else if (Object.hasOwn(result, name)) {
      const message = `${name} is given twice, in different spellings.`;
      findings.push(mistake("duplicate-key", message, "Keep one of the two.", spot.at(key).keyPlace));
    } else take(key, name, findings);
  }
  // Carrying on with what was probably meant keeps one slip from causing more messages.
  for (const [key, name] of slips) if (!Object.hasOwn(result, name)) take(key, name, []);
  const tidied = shape.tidy?.(result as JsonObject) ?? (result as JsonObject);
  for (const name in shape.fields) {
    const known = shape.fields[name];
    if (!known?.required || Object.hasOwn(tidied, name)) continue;
    findings.push(
      mistake("missing-key", `${reading.label} needs ${name}.`, `Add ${name}. ${known.description}`, spot.keyPlace),
    );
    Object.assign(tidied, { [name]: undefined });
  }
  return tidied;
}

/** The value as plain JSON, with nothing checked. */
export function plainJson(value: unknown, spot: Spot): Json {
  return data(value, { label: "", spot, findings: [] }, 0) ?? null;
}
