/** The parts that operations are made of. Their keys and spellings are a stored format: only ever add to them. */

import type { Field, Fields, RecordShape, Shape } from "../../../files/shape.js";
import { BOOLEAN, formatted, nullable, optional, TEXT } from "../../../files/shape.js";
import type { Settings } from "../../../topology/settings.js";

export const WORD = formatted(/\S/, "a name");

export const CONVENTION: Fields = {
  type: optional(WORD, "The type of message, in a conventional name. For a queue the default is all."),
  kind: optional({ is: "choice", values: ["event", "command"] }, "In a conventional name: event by default."),
  publisher: optional(WORD, "In a conventional name: the publishing app, by default this one."),
  dest: optional(WORD, "In a queue's conventional name: who it is for."),
};

/** A topic or queue. */
export const NAME: Shape = { is: "either", scalar: WORD, record: { is: "record", fields: CONVENTION } };
export const NAMES: Shape = { is: "list", of: NAME };

export const CONDITIONS: Fields = {
  only: optional({ is: "list", of: WORD }, "Run in these environments alone. * matches anything."),
  except: optional({ is: "list", of: WORD }, "Run everywhere but in these environments. * matches anything."),
};

export const ADOPT: Fields = { adopt: nullable(BOOLEAN, "Take it over if it already exists in AWS.") };

export const TAGS: Fields = {
  tags: nullable({ is: "map", of: TEXT, nullable: true }, "Tags. An update merges them, and null removes one."),
};

/** A field for each setting. `shapes` gives, by attribute, those that are more than their type says. */
export function settingFields(settings: Settings, shapes: Record<string, Shape> = {}): Fields {
  const rows = [...settings.values()].filter(({ attribute }) => attribute !== "RedrivePolicy");
  return Object.fromEntries(
    rows.map(({ attribute, key, type, description }) => [
      key,
      nullable(shapes[attribute] ?? (type as Shape), description),
    ]),
  );
}

export function deadLetterField(description: string, shorthand: string, fields: Fields): Field {
  return { ...nullable({ is: "record", jsonText: true, shorthand, fields }, description), aliases: ["redrivePolicy"] };
}

/** An operation with these fields, and with `only` and `except`. */
export function operationField(description: string, fields: Fields, more: Partial<RecordShape> = {}): Field {
  return optional({ is: "record", fields: { ...fields, ...CONDITIONS }, ...more }, description);
}
