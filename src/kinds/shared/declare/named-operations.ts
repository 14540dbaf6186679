/** How the operations on topics and queues are written. */

import type { JsonObject } from "../../../base/json.js";
import { pick, without } from "../../../files/objects.js";
import {
  ACCOUNT,
  BOOLEAN,
  type Field,
  type Fields,
  nullable,
  optional,
  REGION,
  required,
} from "../../../files/shape.js";
import type { Name } from "../../../topology/model.js";
import type { Definition } from "./declaring.js";
import { ADOPT, CONVENTION, NAME, operationField, TAGS, WORD } from "./fields.js";
import { create, forget, type NamedKind, remove, update, use } from "./named.js";
import { TITLE } from "./names.js";
import type { Operation, State } from "./state.js";
import { STATEMENT_EDITS } from "./statement-edits.js";
import { statementsOf } from "./statements.js";

/** What the operations of topics and those of queues do not have in common. */
export interface NamedFormat extends NamedKind {
  /** What can be set at creation and changed later. */
  changeable: Fields;
  /** The way out when a change needs a new one. */
  toReplace: string;
  /** Keys that do not belong in its creation, each with the way out. */
  misplaced?: Record<string, string>;
  /** What its deletion takes besides a name. */
  onDeleting?: Fields;
}

export const OWN_POLICY: Fields = {
  ...TAGS,
  policy: nullable(
    { is: "json", list: true, tidy: statementsOf },
    "Further IAM statements: a list, one statement or a whole document. Delivery from SNS is permitted for you.",
  ),
  exclusivePolicy: nullable(BOOLEAN, "Remove the policy statements that others wrote, instead of keeping them."),
};

const PHYSICAL_NAME: Fields = { physicalName: optional(WORD, "Its exact name in AWS, instead of what naming gives.") };

function fifo(kind: Name["kind"]): Fields {
  const description = "First in, first out. .fifo is added to the name for you. It cannot be changed later.";
  return { fifo: { ...nullable(BOOLEAN, description), aliases: [kind === "topic" ? "fifoTopic" : "fifoQueue"] } };
}

/** `{ type: paid, fifo: true }` is `{ name: { type: paid }, fifo: true }`. */
function gatherName(record: JsonObject): JsonObject {
  const parts = Object.keys(CONVENTION).filter((key) => key in record);
  return "name" in record || parts.length === 0 ? record : { name: pick(record, parts), ...without(record, parts) };
}

function named(description: string, fields: Fields, misplaced: Record<string, string> = {}): Field {
  const name = {
    ...required(NAME, "The logical name: the environment and .fifo are added for you."),
    madeFrom: Object.keys(CONVENTION),
  };
  return operationField(
    description,
    { name, ...fields, ...CONVENTION },
    { shorthand: "name", tidy: gatherName, misplaced },
  );
}

function refuseStrayPart(state: State, { values, spot }: Operation): void {
  const stray = Object.keys(CONVENTION).find((key) => values.has(key));
  if (!stray) return;
  const message = `${stray} is part of a conventional name, but name is given too.`;
  state.report("unknown-key", message, `Remove ${stray}, or name.`, spot.at(stray));
}

export function namedDefaults({ kind, changeable }: NamedFormat): Fields {
  return { ...fifo(kind), ...changeable, ...ADOPT };
}

export function namedOperations(format: NamedFormat): Record<string, Definition> {
  const { kind, changeable, toReplace, misplaced, onDeleting } = format;
  const define = (verb: Definition["verb"], act: typeof create, field: Field): Record<string, Definition> => ({
    [verb + TITLE[kind]]: {
      verb,
      field,
      apply(state, operation) {
        refuseStrayPart(state, operation);
        act(state, format, operation);
      },
    },
  });
  const fixed = `AWS cannot change this. ${toReplace}`;
  const creation = named(
    `Create a ${kind}.`,
    { ...fifo(kind), ...PHYSICAL_NAME, ...changeable, ...ADOPT },
    { ...misplaced, attributes: "Write each attribute as a key of its own, beside name." },
  );
  const change = named(
    `Change a ${kind}. null resets a setting.`,
    { ...changeable, ...STATEMENT_EDITS },
    { fifo: fixed, physicalName: fixed },
  );
  const deletion = named(`Delete a ${kind}.`, {
    name: optional(NAME, "The logical name."),
    physicalName: optional(WORD, "Instead of name: a leftover in AWS that no migration made. This is irreversible."),
    ...onDeleting,
  });
  const forgetting = named(`Stop managing a ${kind} and its subscriptions, and leave them in AWS.`, {});
  const using = named(`Name someone else's ${kind}, which is never created, changed or deleted.`, {
    ...fifo(kind),
    app: optional(WORD, "The app that owns it."),
    env: optional(WORD, "Its environment, when that is not this one."),
    account: optional(ACCOUNT, "Its AWS account, when that is not this one."),
    region: optional(REGION, "Its region, when that is not this one."),
    ...PHYSICAL_NAME,
    arn: optional(WORD, "Its ARN, in any account or region."),
  });
  return {
    ...define("create", create, creation),
    ...define("update", update, change),
    ...define("delete", remove, deletion),
    ...define("forget", forget, forgetting),
    ...define("use", use, using),
  };
}
