import { optional, type Shape } from "../../files/shape.js";
import type { DeletionOf } from "../../topology/model.js";
import type { Declared } from "../shared/declare/declaring.js";
import type { Draft } from "../shared/declare/draft.js";
import { settingFields } from "../shared/declare/fields.js";
import { namedMeaning } from "../shared/declare/named.js";
import { addNamed, admitSenders, namedFields, namedRemovals } from "../shared/declare/named-lowering.js";
import { type NamedFormat, namedDefaults, namedOperations, OWN_POLICY } from "../shared/declare/named-operations.js";
import { NAMED_RESTATING } from "../shared/declare/restating.js";
import { TOPIC_SETTINGS } from "./settings.js";

const ARCHIVE_POLICY: Shape = {
  is: "record",
  jsonText: true,
  fields: { MessageRetentionPeriod: optional({ is: "days", min: 1, max: 365 }, "How many days to keep messages.") },
};

const FORMAT: NamedFormat = {
  kind: "topic",
  settings: TOPIC_SETTINGS,
  changeable: { ...OWN_POLICY, ...settingFields(TOPIC_SETTINGS, { ArchivePolicy: ARCHIVE_POLICY }) },
  toReplace: "Create a new topic.",
};

function lower(draft: Draft): void {
  const { model, scope } = draft;
  for (const topic of [...model.forgotten.topics, ...model.topics.values()]) {
    addNamed(draft, TOPIC_SETTINGS, topic, namedFields(topic, scope));
  }
  for (const { name, created } of model.topics.values()) draft.use(name, created);
}

export const declaring: Declared<"topics", DeletionOf<"resource">> = {
  table: "topics",
  operations: namedOperations(FORMAT),
  defaults: namedDefaults(FORMAT),
  meaning: (topic) => namedMeaning(TOPIC_SETTINGS, topic),
  restating: NAMED_RESTATING,
  references: () => [],
  lower,
  derive: (draft, admissions) => admitSenders(draft, "topic", admissions),
  removals: namedRemovals,
};
