import { Document, isMap, isScalar, isSeq, type Node, visit } from "yaml";
import { isObject, type Json, type JsonObject } from "../base/json.js";
import { formatDuration, formatSize } from "../base/units.js";
import { mapValues } from "../files/objects.js";
import type { Shape } from "../files/shape.js";
import { isLoneVariable } from "../files/variables.js";
import { mapByShape } from "./by-shape.js";
import { STEP } from "./format.js";

export interface TextOptions {
  /** Where editors find the JSON Schema, relative to the file. */
  schema?: string | undefined;
  /** A comment for the top of the file. */
  header?: string | undefined;
  /** A comment for above an operation, by its index in `up`. */
  comments?: ReadonlyMap<number, string> | undefined;
}

const ONE_LINE = 76;

/** The value with its durations and sizes in units. */
export function inUnits(value: Json, shape: Shape): Json {
  return mapByShape(value, shape, (part, { is }) => {
    const format = is === "duration" ? formatDuration : is === "size" ? formatSize : undefined;
    const text = typeof part === "number" ? format?.(part) : undefined;
    return text && /\D/.test(text) ? text : undefined;
  });
}

function readable(step: Json): Json {
  if (!isObject(step)) return step;
  return mapValues(inUnits(step, STEP) as JsonObject, (fields) => {
    const isOnlyName = isObject(fields) && typeof fields.name === "string" && Object.keys(fields).length === 1;
    return isOnlyName && !isLoneVariable(String(fields.name)) ? String(fields.name) : fields;
  });
}

/** YAML ends a comment at more characters than \n. */
function comment(text: string): string {
  const lines = text.split(/\r\n|[\n\r\u0085\u2028\u2029]/);
  return lines.map((line) => ` ${line.replace(/\p{Cc}/gu, " ")}`).join("\n");
}

/**
 * A migration as a person would write it: durations and sizes in units, and short mappings on one line. `${…}` in the
 * document stays a variable, so text that is meant literally must hold `$${`.
 */
export function migrationText(document: JsonObject, { schema, header, comments }: TextOptions = {}): string {
  const content = mapValues(document, (value, key) =>
    Array.isArray(value) && (key === "up" || key === "down") ? value.map(readable) : value,
  );
  const yaml = new Document(content, { aliasDuplicateObjects: false, compat: "yaml-1.1" });
  visit(yaml, {
    Collection(_key, node, path) {
      // The first five levels are the document, its mapping, `up`, its list and a step.
      const within = path.length > 5 || (isSeq(node) && node.items.every(isScalar));
      if (within && JSON.stringify(node).length <= ONE_LINE) node.flow = true;
    },
    Scalar(_key, node) {
      const unsafe = typeof node.value === "string" && /^[“”‘’\ufeff]|^<<$|\p{Cc}|\$\{/u.test(node.value);
      if (unsafe) node.type = "QUOTE_DOUBLE";
    },
  });
  const up = yaml.get("up");
  for (const [index, text] of comments ?? []) {
    const step = isSeq(up) ? (up.items[index] as Node | undefined) : undefined;
    if (isMap(step)) Object.assign(step, { commentBefore: comment(text), spaceBefore: index > 0 });
  }
  const top = [schema && `yaml-language-server: $schema=${schema}`, header].filter(Boolean).join("\n");
  if (top) yaml.commentBefore = comment(top);
  return yaml.toString({ lineWidth: 0, doubleQuotedAsJSON: true });
}
