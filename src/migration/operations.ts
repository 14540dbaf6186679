/** What the kinds let a migration say. */

import { type Fields, nullable } from "../files/shape.js";
import { KINDS } from "../kinds/index.js";
import { setDefaults } from "../kinds/shared/declare/declaration.js";
import { type Declared, type Definition, VERBS } from "../kinds/shared/declare/declaring.js";
import { operationField } from "../kinds/shared/declare/fields.js";

/** The kinds that migrations name, by name and in the order of the list. */
export const DECLARED: ReadonlyMap<string, Declared> = new Map(
  Object.entries(KINDS).flatMap(([kind, { declaring }]) => ("table" in declaring ? [[kind, declaring] as const] : [])),
);

const DEFAULTS: Fields = Object.fromEntries(
  [...DECLARED].flatMap(([kind, { defaults: fields }]) => {
    const description = `For each ${kind} created from here on. null drops a default.`;
    return fields ? [[kind, nullable({ is: "record", fields }, description)]] : [];
  }),
);

const SET_DEFAULTS: Definition = {
  verb: "configure",
  field: operationField("Set fields for whatever is created after this.", DEFAULTS),
  apply: (state, operation) => setDefaults(state, Object.keys(DEFAULTS), operation),
};

/** Every operation, by name. */
export const DEFINITIONS: ReadonlyMap<string, Definition> = new Map(
  [...[...DECLARED.values()].map(({ operations }) => operations), { setDefaults: SET_DEFAULTS }]
    .flatMap((operations) => Object.entries(operations))
    .sort(([, a], [, b]) => VERBS.indexOf(a.verb) - VERBS.indexOf(b.verb)),
);
