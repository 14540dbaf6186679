/**
 * What a release must know to work with a history. The names are stored, and look like this:
 *
 *   kind:trigger                    a kind of resource
 *   createTrigger                   an operation
 *   createQueue.deadLetter.alarm    a field, at any depth
 *   allow=adopted                   one of a field's choices, such as a guard
 *   expand-only                     one of FEATURES
 */

import { isObject, type Json, type JsonObject } from "../base/json.js";
import type { Shape } from "../files/shape.js";
import { MIGRATION } from "./format.js";
import { FORMAT_1_WORDS } from "./format-1.js";

/** What a history can require that shows in no migration and no kind. The code that uses one adds it to `requires`. */
export const EXPAND_ONLY = "expand-only";
export const UPSTREAM = "upstream";
const FEATURES: readonly string[] = [EXPAND_ONLY, UPSTREAM];

/** Whatever these stored migrations and kinds of resource hold that format 1 lacks, sorted. */
export function requirementsOf(documents: readonly JsonObject[], kinds: Iterable<string>): string[] {
  const used = new Set([...kinds].map(kindWord));
  for (const document of documents) addUsedWords(used, document, MIGRATION, "");
  return [...used].filter((word) => !FORMAT_1_WORDS.has(word)).sort();
}

/** The requirements that this release, which knows these kinds of resource, does not meet. */
export function unsupported(requires: readonly string[], kinds: Iterable<string>): string[] {
  if (requires.length === 0) return [];
  const known = new Set([...FEATURES, ...[...kinds].map(kindWord), ...knownWords(MIGRATION, "")]);
  return requires.filter((word) => !known.has(word));
}

function kindWord(kind: string): string {
  return `kind:${kind}`;
}

/** An operation has one name, whether it stands under `up` or `down`. */
function fieldWord(parent: string, key: string): string {
  return ["", "up", "down"].includes(parent) ? key : `${parent}.${key}`;
}

/** It looks inside new operations too, since a later release may add a field to one. Users' own data is left alone. */
function addUsedWords(used: Set<string>, value: Json | undefined, shape: Shape, word: string): void {
  switch (shape.is) {
    case "record":
      for (const [key, member] of isObject(value) ? Object.entries(value) : []) {
        const inner = fieldWord(word, key);
        const field = Object.hasOwn(shape.fields, key) ? shape.fields[key] : undefined;
        used.add(inner);
        if (field) addUsedWords(used, member, field.shape, inner);
      }
      return;
    case "either":
      addUsedWords(used, value, isObject(value) ? shape.record : shape.scalar, word);
      return;
    case "list":
      for (const item of Array.isArray(value) ? value : [value]) addUsedWords(used, item, shape.of, word);
      return;
    case "map":
      for (const member of isObject(value) ? Object.values(value) : []) addUsedWords(used, member, shape.of, word);
      return;
    case "choice":
      if (typeof value === "string" && !value.includes("${")) used.add(`${word}=${value}`);
  }
}

function knownWords(shape: Shape, word: string): string[] {
  switch (shape.is) {
    case "record":
      return Object.entries(shape.fields).flatMap(([key, field]) => {
        const inner = fieldWord(word, key);
        return [inner, ...knownWords(field.shape, inner)];
      });
    case "either":
      return [...knownWords(shape.scalar, word), ...knownWords(shape.record, word)];
    case "list":
    case "map":
      return knownWords(shape.of, word);
    case "choice":
      return shape.values.map((value) => `${word}=${value}`);
    default:
      return [];
  }
}
