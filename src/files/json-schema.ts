import { isObject, type Json, type JsonObject } from "../base/json.js";
import { mapValues } from "./objects.js";
import { expectation } from "./scalar.js";
import type { Field, RecordShape, ScalarShape, Shape } from "./shape.js";

const VARIABLE = { type: "string", pattern: "\\$\\{" };
const NULL = { type: "null" };
const JSON_TEXT = { type: "string", pattern: "^\\s*([{[]|$)" };

const AMOUNT_TEXT = {
  duration: "^\\d+(\\.\\d+)? *([smhd][a-z]*)?$",
  size: "^\\d+(\\.\\d+)? *(KiB|MiB|B|bytes)?$",
  days: "^\\d+ *(d|days?)?$",
  integer: "^\\d+$",
};

function anyOf(...choices: (JsonObject | false | undefined)[]): JsonObject {
  const flat = choices.flatMap((choice): Json[] =>
    !choice ? [] : Array.isArray(choice.anyOf) ? choice.anyOf : [choice],
  );
  const unique = [...new Map(flat.map((choice) => [JSON.stringify(choice), choice])).values()];
  return unique.length === 1 ? (unique[0] as JsonObject) : { anyOf: unique };
}

function scalar(shape: ScalarShape): JsonObject {
  switch (shape.is) {
    case "text": {
      const { format, maxLength } = shape;
      const text = {
        type: "string",
        ...(format && { pattern: format.pattern.source }),
        ...(maxLength && { maxLength }),
      };
      return anyOf(text, { type: "number" }, !format && { type: "boolean" });
    }
    case "boolean":
      return anyOf({ type: "boolean" }, { type: "string", pattern: "^(true|false|yes|no|on|off)$" });
    case "choice":
      return { enum: shape.values.flatMap((value) => (/^\d+$/.test(value) ? [Number(value), value] : [value])) };
    default:
      return anyOf(
        { type: "integer", minimum: shape.min, maximum: shape.max },
        { type: "string", pattern: AMOUNT_TEXT[shape.is] },
      );
  }
}

function property({ shape, description, nullable }: Field, variables: boolean): JsonObject {
  const range = "min" in shape ? ` It is ${expectation(shape)}.` : "";
  return { description: description + range, ...anyOf(schemaOf(shape, variables), nullable && NULL) };
}

function record(shape: RecordShape, variables: boolean): JsonObject {
  const fields = Object.entries(shape.fields);
  const properties = fields.flatMap(([name, field]) => [
    [name, property(field, variables)],
    ...(field.aliases ?? []).map((alias) => [
      alias,
      property({ ...field, description: `AWS's name for ${name}.` }, variables),
    ]),
  ]);
  const needs = fields.flatMap(([name, { required, aliases = [], madeFrom = [] }]) =>
    required ? [anyOf(...[name, ...aliases, ...madeFrom].map((key) => ({ required: [key] })))] : [],
  );
  return {
    type: "object",
    properties: Object.fromEntries(properties),
    ...(shape.root && { patternProperties: { "^(x-|\\.|\\$schema$)": true } }),
    additionalProperties: false,
    ...(needs.length > 0 && { allOf: needs }),
  };
}

function plain(shape: Shape, variables: boolean): JsonObject {
  switch (shape.is) {
    case "record": {
      const short = shape.shorthand ? shape.fields[shape.shorthand]?.shape : undefined;
      const bare = short && plain(short.is === "either" ? short.scalar : short, variables);
      return anyOf(record(shape, variables), bare, shape.jsonText && JSON_TEXT);
    }
    case "either":
      return anyOf(scalar(shape.scalar), record(shape.record, variables));
    case "list": {
      const items = schemaOf(shape.of, variables);
      return anyOf({ type: "array", items }, !shape.partial && items);
    }
    case "map":
      return { type: "object", additionalProperties: anyOf(schemaOf(shape.of, variables), shape.nullable && NULL) };
    case "json":
      return anyOf({ type: "object" }, shape.list && { type: "array" }, JSON_TEXT);
    case "data":
      return {};
    default:
      return scalar(shape);
  }
}

function schemaOf(shape: Shape, variables: boolean): JsonObject {
  return anyOf(plain(shape, variables || shape.variables === true), variables && VARIABLE);
}

/** Moves each property's type, other than the smallest, to `definitions`, where equal ones are stated once. */
function share(schema: Json, definitions: Map<string, [name: string, body: Json]>): Json {
  if (Array.isArray(schema)) return schema.map((item) => share(item, definitions));
  if (!isObject(schema)) return schema;
  const shared = (name: string, { description = "", ...type }: JsonObject): Json => {
    const body = share(type, definitions);
    const key = JSON.stringify(body);
    if (key.length < 60) return { description, ...type };
    const taken = [...definitions.values()].filter(([other]) => other.replace(/-\d+$/, "") === name).length;
    const definition = definitions.get(key) ?? [taken > 0 ? `${name}-${taken + 1}` : name, body];
    definitions.set(key, definition);
    return { description, allOf: [{ $ref: `#/definitions/${definition[0]}` }] };
  };
  return mapValues(schema, (value, key) =>
    key === "properties" && isObject(value)
      ? mapValues(value, (member, name) => shared(name, member as JsonObject))
      : share(value, definitions),
  );
}

/** The schema knows each key in its usual spelling alone, so that an editor completes to that. */
export function jsonSchema(title: string, shape: Shape): JsonObject {
  const definitions = new Map<string, [string, Json]>();
  const root = share(schemaOf(shape, false), definitions) as JsonObject;
  const $schema = "http://json-schema.org/draft-07/schema#";
  return { $schema, title, ...root, definitions: Object.fromEntries(definitions.values()) };
}
