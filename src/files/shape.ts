/** Describes what a file may hold. The reader and the JSON Schemas both follow these descriptions. */

import type { JsonObject } from "../base/json.js";

export interface Field {
  shape: Shape;
  description: string;
  required?: true;
  /** Keys that `tidy` turns into this one, so that any of them meets `required`. */
  madeFrom?: readonly string[];
  nullable?: true;
  /** Other names for it, beyond letter case, `_` and `-`. */
  aliases?: readonly string[];
}

export type Fields = Readonly<Record<string, Field>>;

export type ScalarShape =
  | { is: "duration" | "size" | "integer" | "days"; min: number; max: number }
  | { is: "choice"; values: readonly string[] }
  | { is: "text"; maxLength?: number; format?: { pattern: RegExp; expected: string } }
  | { is: "boolean" };

export interface RecordShape {
  is: "record";
  fields: Fields;
  /** The field that a bare value stands for. */
  shorthand?: string;
  /** It may be given as JSON text, as AWS's own attributes are. */
  jsonText?: true;
  /** Keys that belong elsewhere, each with the way out. */
  misplaced?: Readonly<Record<string, string>>;
  /** The top of a file, which may also hold `$schema` and keys that only carry anchors. */
  root?: true;
  /** Folds other ways of writing the same thing into one. */
  tidy?(record: JsonObject): JsonObject;
}

export type Shape = (
  | ScalarShape
  | RecordShape
  /** A single value stands for a list of one. In a `partial` list a bad item becomes null, and the rest are kept. */
  | { is: "list"; of: Shape; partial?: true }
  /** The keys are the user's own. */
  | { is: "map"; of: Shape; nullable?: true }
  | { is: "either"; scalar: ScalarShape; record: RecordShape }
  /** The user's own data. `json` is a mapping or a list, as YAML or as JSON text. */
  /** `asText` is for a value that may end up within a text, where the spelling of a number matters. */
  | { is: "data"; asText?: boolean }
  | { is: "json"; list?: true; tidy?(value: JsonObject | JsonObject[]): JsonObject | JsonObject[] }
) & {
  /** Anything within it may hold `${name}`. */
  variables?: true;
};

export const TEXT = { is: "text" } as const;
export const BOOLEAN = { is: "boolean" } as const;

export function formatted(pattern: RegExp, expected: string): ScalarShape {
  return { is: "text", format: { pattern, expected } };
}

export function optional(shape: Shape, description: string): Field {
  return { shape, description };
}

export function required(shape: Shape, description: string): Field {
  return { shape, description, required: true };
}

export function nullable(shape: Shape, description: string): Field {
  return { shape, description, nullable: true };
}

export const ACCOUNT = formatted(/^\d{12}$/, "an account id of 12 digits");
export const REGION = formatted(/^[a-z]+(-[a-z]+)+-\d+$/, "a region such as eu-west-1");
