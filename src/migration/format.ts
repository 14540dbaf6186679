/** What a migration file may hold. The canonical keys and spellings here are a stored format: only ever add to them. */

import { isObject, type JsonObject } from "../base/json.js";
import type { Field, Fields, RecordShape, Shape } from "../files/shape.js";
import { BOOLEAN, formatted, nullable, optional, required, TEXT } from "../files/shape.js";
import { SETTINGS } from "../kinds/lookup.js";
import { PROTOCOLS } from "../kinds/subscription/settings.js";
import { GUARDS } from "../topology/guard.js";
import type { Name } from "../topology/model.js";
import type { SettingKind } from "../topology/settings.js";
import { listLoneValues } from "./filter.js";
import { statementsOf } from "./statements.js";

type Kind = Name["kind"];

const WORD = formatted(/\S/, "a name");

const CONVENTION: Fields = {
  type: optional(WORD, "The type of message, in a conventional name. For a queue the default is all."),
  kind: optional({ is: "choice", values: ["event", "command"] }, "In a conventional name: event by default."),
  publisher: optional(WORD, "In a conventional name: the publishing app, by default this one."),
  dest: optional(WORD, "In a queue's conventional name: who it is for."),
};

const NAME: Shape = { is: "either", scalar: WORD, record: { is: "record", fields: CONVENTION } };
const NAMES: Shape = { is: "list", of: NAME };

const CONDITIONS: Fields = {
  only: optional({ is: "list", of: WORD }, "Run in these environments alone. * matches anything."),
  except: optional({ is: "list", of: WORD }, "Run everywhere but in these environments. * matches anything."),
};

const STRUCTURED: Record<string, Shape> = {
  FilterPolicy: { is: "json", tidy: (policy) => listLoneValues(policy as JsonObject) },
  RedriveAllowPolicy: {
    is: "record",
    jsonText: true,
    fields: {
      redrivePermission: required(
        { is: "choice", values: ["allowAll", "denyAll", "byQueue"] },
        "Which queues may send their dead letters here: allowAll, denyAll or byQueue.",
      ),
      sourceQueueArns: nullable(NAMES, "With byQueue: up to 10 queues, by name or ARN."),
    },
  },
  ArchivePolicy: {
    is: "record",
    jsonText: true,
    fields: { MessageRetentionPeriod: optional({ is: "days", min: 1, max: 365 }, "How many days to keep messages.") },
  },
};

function settings(kind: SettingKind): Fields {
  const rows = [...SETTINGS[kind].values()].filter(({ attribute }) => attribute !== "RedrivePolicy");
  return Object.fromEntries(
    rows.map(({ attribute, key, type, description }) => [
      key,
      nullable(STRUCTURED[attribute] ?? (type as Shape), description),
    ]),
  );
}

function deadLetter(description: string, shorthand: string, fields: Fields): Field {
  return { ...nullable({ is: "record", jsonText: true, shorthand, fields }, description), aliases: ["redrivePolicy"] };
}

const OWN_POLICY: Fields = {
  tags: nullable({ is: "map", of: TEXT, nullable: true }, "Tags. An update merges them, and null removes one."),
  policy: nullable(
    { is: "json", list: true, tidy: statementsOf },
    "Further IAM statements: a list, one statement or a whole document. Delivery from SNS is permitted for you.",
  ),
  exclusivePolicy: nullable(BOOLEAN, "Remove the policy statements that others wrote, instead of keeping them."),
};

/** What can be set at creation and changed later. */
const CHANGEABLE: Record<SettingKind, Fields> = {
  topic: { ...OWN_POLICY, ...settings("topic") },
  queue: {
    deadLetter: deadLetter("Where messages go after too many receives.", "maxReceiveCount", {
      maxReceiveCount: required({ is: "integer", min: 1, max: 1000 }, "How often a message may be received."),
      queue: {
        ...optional(NAME, "The dead-letter queue, by name or ARN. Without it, <name>-dlq is made."),
        aliases: ["deadLetterTargetArn"],
      },
    }),
    ...OWN_POLICY,
    ...settings("queue"),
  },
  subscription: {
    deadLetter: deadLetter("Where messages go that SNS cannot deliver.", "queue", {
      queue: { ...required(NAME, "The dead-letter queue, by name or ARN."), aliases: ["deadLetterTargetArn"] },
    }),
    ...settings("subscription"),
  },
};

const ADOPT: Fields = { adopt: nullable(BOOLEAN, "Take it over if it already exists in AWS.") };
const PHYSICAL_NAME: Fields = { physicalName: optional(WORD, "Its exact name in AWS, instead of what naming gives.") };

function fifo(kind: Kind): Fields {
  const description = "First in, first out. .fifo is added to the name for you. It cannot be changed later.";
  return { fifo: { ...nullable(BOOLEAN, description), aliases: [kind === "topic" ? "fifoTopic" : "fifoQueue"] } };
}

function without(record: JsonObject, keys: readonly string[]): JsonObject {
  return Object.fromEntries(Object.entries(record).filter(([key]) => !keys.includes(key)));
}

function pick(record: JsonObject, keys: readonly string[]): JsonObject {
  return Object.fromEntries(Object.entries(record).filter(([key]) => keys.includes(key)));
}

/** `{ type: paid, fifo: true }` is `{ name: { type: paid }, fifo: true }`. */
function gatherName(record: JsonObject): JsonObject {
  const parts = Object.keys(CONVENTION).filter((key) => key in record);
  return "name" in record || parts.length === 0 ? record : { name: pick(record, parts), ...without(record, parts) };
}

function operation(description: string, fields: Fields, more: Partial<RecordShape> = {}): Field {
  return optional({ is: "record", fields: { ...fields, ...CONDITIONS }, ...more }, description);
}

function named(description: string, fields: Fields, misplaced: Record<string, string> = {}): Field {
  const name = {
    ...required(NAME, "The logical name: the environment and .fifo are added for you."),
    madeFrom: Object.keys(CONVENTION),
  };
  return operation(description, { name, ...fields, ...CONVENTION }, { shorthand: "name", tidy: gatherName, misplaced });
}

function create(kind: Kind): Field {
  return named(
    `Create a ${kind}.`,
    { ...fifo(kind), ...PHYSICAL_NAME, ...CHANGEABLE[kind], ...ADOPT },
    {
      ...(kind === "queue" && { maxReceiveCount: "Write deadLetter: { maxReceiveCount: 5 }." }),
      attributes: "Write each attribute as a key of its own, beside name.",
    },
  );
}

function update(kind: Kind): Field {
  const replace = kind === "queue" ? "Replace the queue: fanout generate NAME --replace QUEUE." : "Create a new topic.";
  const fixed = `AWS cannot change this. ${replace}`;
  return named(`Change a ${kind}. null resets a setting.`, CHANGEABLE[kind], { fifo: fixed, physicalName: fixed });
}

function remove(kind: Kind, fields: Fields = {}): Field {
  return named(`Delete a ${kind}.`, {
    name: optional(NAME, "The logical name."),
    physicalName: optional(WORD, "Instead of name: a leftover in AWS that no migration made. This is irreversible."),
    ...fields,
  });
}

function use(kind: Kind): Field {
  return named(`Name someone else's ${kind}, which is never created, changed or deleted.`, {
    ...fifo(kind),
    app: optional(WORD, "The app that owns it."),
    env: optional(WORD, "Its environment, when that is not this one."),
    ...PHYSICAL_NAME,
    arn: optional(WORD, "Its ARN, in any account or region."),
  });
}

const ROUTE: Fields = {
  topic: required(NAME, "The topic that messages come from."),
  queue: optional(NAME, "The queue that receives them."),
  protocol: optional({ is: "choice", values: PROTOCOLS }, "With endpoint, instead of queue: how they are delivered."),
  endpoint: optional(formatted(/\S/, "text"), "With protocol: a URL, an ARN, an email address or a phone number."),
  toTopic: optional(NAME, "Instead of queue: deliver to every subscriber that this project gives that topic."),
};

const ACCESS: Fields = {
  role: required(
    formatted(/^(arn:[\w-]+:iam::\d{12}:role\/([!-~]+\/)?)?[\w+=,.@-]{1,64}$/, "an IAM role's name or ARN"),
    "The IAM role.",
  ),
  publish: optional(NAMES, "Topics to publish to, or queues to send to."),
  consume: optional(NAMES, "Queues to receive from."),
};

function defaults(kind: SettingKind): Field {
  const fields = { ...(kind !== "subscription" && fifo(kind)), ...CHANGEABLE[kind], ...ADOPT };
  return nullable({ is: "record", fields }, `For each ${kind} created from here on. null drops a default.`);
}

export const OPERATIONS = {
  createTopic: create("topic"),
  createQueue: create("queue"),
  subscribe: operation("Deliver a topic's messages.", { ...ROUTE, ...CHANGEABLE.subscription, ...ADOPT }),
  updateTopic: update("topic"),
  updateQueue: update("queue"),
  updateSubscription: operation("Change a subscription. null resets a setting.", {
    ...ROUTE,
    ...CHANGEABLE.subscription,
  }),
  unsubscribe: operation("Stop delivering a topic's messages.", ROUTE),
  deleteTopic: remove("topic"),
  deleteQueue: remove("queue", { moveMessagesTo: optional(NAME, "The queue that takes its messages first.") }),
  forgetTopic: named("Stop managing a topic and its subscriptions, and leave them in AWS.", {}),
  forgetQueue: named("Stop managing a queue and its subscriptions, and leave them in AWS.", {}),
  useTopic: use("topic"),
  useQueue: use("queue"),
  setDefaults: operation("Set fields for whatever is created after this.", {
    topic: defaults("topic"),
    queue: defaults("queue"),
    subscription: defaults("subscription"),
  }),
  grant: operation("Let an IAM role publish or consume.", ACCESS),
  revoke: operation("Take back what grant gave; with only a role, all of it.", ACCESS, { shorthand: "role" }),
} satisfies Fields;

export type OperationName = keyof typeof OPERATIONS;

/** `only` and `except` may stand beside an operation as well as within it. */
function tuckConditions(step: JsonObject): JsonObject {
  const conditions = Object.keys(CONDITIONS).filter((key) => key in step);
  if (conditions.length === 0) return step;
  const [[name, fields] = [], ...others] = Object.entries(without(step, conditions));
  if (!name || !isObject(fields) || others.length > 0 || conditions.some((key) => key in fields)) return step;
  return { [name]: { ...fields, ...pick(step, conditions) } };
}

/** One item of `up` or `down`. */
export const STEP: RecordShape = { is: "record", fields: { ...OPERATIONS, ...CONDITIONS }, tidy: tuckConditions };

const STEPS: Shape = { is: "list", of: STEP, partial: true, variables: true };

export const ALLOW: Shape = { is: "list", of: { is: "choice", values: GUARDS } };

export const MIGRATION: RecordShape = {
  is: "record",
  root: true,
  fields: {
    description: nullable(TEXT, "What this migration is for."),
    allow: nullable(ALLOW, "The guards that may be passed on the way up."),
    irreversible: nullable(TEXT, "Why rolling this back needs consent."),
    up: { ...nullable(STEPS, "The operations, in order."), required: true },
    down: nullable(STEPS, "Never needed. If given, it is checked to lead back to what was there before."),
  },
  misplaced: Object.fromEntries(Object.keys(OPERATIONS).map((name) => [name, `Put it under up, as "- ${name}:".`])),
  tidy(document) {
    const tidied = Object.entries(document).filter(
      ([key, value]) => value !== null && !(key === "irreversible" && /^(false|no|off|)$/i.test(String(value))),
    );
    return { ...Object.fromEntries(tidied), ...(document.up === null && { up: [] }) };
  },
};
