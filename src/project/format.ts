/** What fanout.yml and fanout.test.yml may hold. */

import type { Fields, RecordShape, Shape } from "../files/shape.js";
import { ACCOUNT, BOOLEAN, formatted, nullable, optional, REGION, required, TEXT } from "../files/shape.js";
import { ALLOW } from "../migration/format.js";

/** An app's or an environment's name goes into AWS names and tags. */
export const NAME_PATTERN = /^[A-Za-z0-9][\w-]{0,63}$/;
export const NAME_RULE = "up to 64 letters, digits, - and _";

const FILLED = formatted(/\S/, "text");

/** Set at the top for every environment, or within one. */
const SHARED = {
  naming: optional(
    formatted(
      /^(?=.*\{name\})([\w-]|\{(env|app|name)\})+$/,
      "letters, digits, - and _ around {name}, and optionally {env} and {app}",
    ),
    'How a logical name becomes a name in AWS, from {name}, {env} and {app}. The default is "{env}-{name}".',
  ),
  state: optional(
    FILLED,
    "Where the version table is: sqlite:FILE, postgres://…, mysql://… or dynamodb:TABLE. The default is sqlite:.fanout/state.db. FANOUT_STATE overrides it.",
  ),
  vars: nullable({ is: "map", of: { is: "data", asText: true } }, "Values that migrations read as ${name}."),
  silence: nullable(
    { is: "map", of: { is: "list", of: FILLED } },
    "For each lint rule, the logical names, or `topic -> queue`, about which check keeps quiet. * matches anything.",
  ),
} satisfies Fields;

const PER_ENVIRONMENT = {
  region: optional(REGION, "The AWS region."),
  account: optional(ACCOUNT, "The AWS account. Any other caller is refused."),
  protected: optional(BOOLEAN, "Removing anything here needs consent."),
  strict: optional(
    BOOLEAN,
    "Losing a delivery here needs consent, and so does deploying without an applied migration.",
  ),
  upstream: optional(
    formatted(NAME_PATTERN, NAME_RULE),
    "The environment whose topics useTopic means, where it names none. It never applies to queues.",
  ),
  allow: nullable(ALLOW, "The guards that may always be passed here."),
} satisfies Fields;

const PROJECT_WIDE = {
  app: required(formatted(NAME_PATTERN, NAME_RULE), "The application that owns what the migrations create."),
  migrations: optional(FILLED, "The folder of migrations, relative to this file. The default is migrations."),
  topology: optional(FILLED, "A file that holds the whole topology. generate leads to it, and check compares with it."),
} satisfies Fields;

export const PROJECT_FIELDS = { ...PROJECT_WIDE, ...SHARED, ...PER_ENVIRONMENT };

function advise(fields: Fields, fix: string): Record<string, string> {
  return Object.fromEntries(Object.keys(fields).map((key) => [key, fix]));
}

const ENVIRONMENT: Shape = {
  is: "record",
  fields: { ...PER_ENVIRONMENT, ...SHARED },
  misplaced: advise(PROJECT_WIDE, "Move it to the top of the file: it is the same in every environment."),
};

export const PROJECT: RecordShape & { variables: true } = {
  is: "record",
  root: true,
  variables: true,
  fields: {
    ...PROJECT_WIDE,
    ...SHARED,
    environments: nullable(
      { is: "map", of: ENVIRONMENT, nullable: true },
      "The environments, by name or by a pattern such as pr-*. Once any is listed, an unlisted one is an error.",
    ),
  },
  misplaced: advise(PER_ENVIRONMENT, "Set it within an environment, under environments."),
};

const OTHERS_QUEUE: RecordShape = {
  is: "record",
  fields: {
    app: required(FILLED, "The other project's app."),
    queue: required(FILLED, "Its queue, by logical or physical name."),
  },
};

export const ROUTING_TEST: RecordShape = {
  is: "record",
  fields: {
    name: required(FILLED, "What the test shows."),
    topic: optional(FILLED, "The logical name of the topic that the message is published to."),
    rule: optional(FILLED, "In place of topic: the logical name of the rule that is given the body as its event."),
    bucket: optional(FILLED, "In place of topic: the bucket in which something happens to an object."),
    key: optional(FILLED, "With bucket: the object's key."),
    event: optional(FILLED, "With bucket: what happens to the object. s3:ObjectCreated:Put by default."),
    attributes: nullable({ is: "json" }, "The message's attributes: plain values, or Publish's own shape."),
    body: nullable({ is: "data" }, "The message's body: text, or data that is sent as JSON."),
    reaches: required(
      { is: "list", of: { is: "either", scalar: TEXT, record: OTHERS_QUEUE } },
      "Exactly this project's queues that receive it. [] means none. { app, queue } names another project's.",
    ),
  },
  misplaced: { tests: 'Remove it. The file is a plain list, in which each test starts with "- ".' },
};

export const ROUTING_TESTS: Shape = { is: "list", partial: true, of: ROUTING_TEST };
