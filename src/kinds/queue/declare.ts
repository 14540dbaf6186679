import { listOf, parseObject } from "../../base/json.js";
import { nullable, optional, required, type Shape } from "../../files/shape.js";
import type { DeletionOf, Queue, Scope } from "../../topology/model.js";
import { arnOf, conventionalTags } from "../../topology/naming.js";
import type { Fields } from "../../topology/resource.js";
import { alarmMeaning } from "../alarm/declare.js";
import { SHORT_FORM } from "../alarm/short-form.js";
import type { Declared, Meaning } from "../shared/declare/declaring.js";
import type { Draft } from "../shared/declare/draft.js";
import { deadLetterField, NAME, NAMES, settingFields } from "../shared/declare/fields.js";
import { namedMeaning } from "../shared/declare/named.js";
import { addNamed, admitSenders, namedFields, namedRemovals } from "../shared/declare/named-lowering.js";
import { type NamedFormat, namedDefaults, namedOperations, OWN_POLICY } from "../shared/declare/named-operations.js";
import type { Reference } from "../shared/declare/state.js";
import { restating } from "./restate.js";
import { QUEUE_SETTINGS } from "./settings.js";

const COMPANION_RETENTION = "1209600";
const ENCRYPTION = ["SqsManagedSseEnabled", "KmsMasterKeyId", "KmsDataKeyReusePeriodSeconds"];

const ALLOW_POLICY: Shape = {
  is: "record",
  jsonText: true,
  fields: {
    redrivePermission: required(
      { is: "choice", values: ["allowAll", "denyAll", "byQueue"] },
      "Which queues may send their dead letters here: allowAll, denyAll or byQueue.",
    ),
    sourceQueueArns: nullable(NAMES, "With byQueue: up to 10 queues, by name or ARN."),
  },
};

const FORMAT: NamedFormat = {
  kind: "queue",
  settings: QUEUE_SETTINGS,
  changeable: {
    deadLetter: deadLetterField("Where messages go after too many receives.", "maxReceiveCount", {
      maxReceiveCount: required({ is: "integer", min: 1, max: 1000 }, "How often a message may be received."),
      queue: {
        ...optional(NAME, "The dead-letter queue, by name or ARN. Without it, <name>-dlq is made."),
        aliases: ["deadLetterTargetArn"],
      },
      alarm: SHORT_FORM,
    }),
    ...OWN_POLICY,
    ...settingFields(QUEUE_SETTINGS, { RedriveAllowPolicy: ALLOW_POLICY }),
  },
  toReplace: "Replace the queue: fanout generate NAME --replace QUEUE.",
  misplaced: { maxReceiveCount: "Write deadLetter: { maxReceiveCount: 5 }." },
  onDeleting: { moveMessagesTo: optional(NAME, "The queue that takes its messages first.") },
};

function references({ name, deadLetter, settings }: Queue): Reference[] {
  const { sourceQueueArns } = parseObject(settings.RedriveAllowPolicy);
  // A queue and the dead-letter queue that allows it refer to each other, so one of them has to go first.
  const allowed = listOf(sourceQueueArns).map(
    (source): Reference => ({
      to: { kind: "queue", logical: String(source) },
      by: `the redriveAllowPolicy of the queue "${name.logical}"`,
      fix: "Change that in this migration, with updateQueue.",
      mutual: true,
    }),
  );
  if (!deadLetter) return allowed;
  const by = `the deadLetter of the queue "${name.logical}"`;
  const used = [deadLetter.queue, ...(deadLetter.alarm?.notify ?? [])];
  return [...used.map((to) => ({ to, by, fix: "Change that first, with updateQueue." })), ...allowed];
}

function meaning(queue: Queue): Meaning {
  const { title, fields } = namedMeaning(QUEUE_SETTINGS, queue);
  const alarm = queue.deadLetter?.alarm;
  return { title, fields: { ...fields, ...(alarm && { "deadLetter.alarm": alarmMeaning(alarm) }) } };
}

function inherit(companion: Queue, parent: Queue, scope: Scope): Queue {
  const ownEncryption = "KmsMasterKeyId" in companion.settings || "SqsManagedSseEnabled" in companion.settings;
  const encryption = Object.entries(parent.settings).filter(([key]) => !ownEncryption && ENCRYPTION.includes(key));
  return {
    ...companion,
    adopt: companion.adopt || parent.adopt,
    settings: { MessageRetentionPeriod: COMPANION_RETENTION, ...Object.fromEntries(encryption), ...companion.settings },
    tags: { ...conventionalTags(parent.name, scope), ...parent.tags, ...companion.tags },
  };
}

function withArns(allowPolicy: string, { model, scope }: Draft): string {
  const policy = parseObject(allowPolicy);
  if (!policy.sourceQueueArns) return allowPolicy;
  const sourceQueueArns = listOf(policy.sourceQueueArns).map((source) => {
    const logical = String(source).replace(/\.fifo$/, "");
    const queue = model.queues.get(logical) ?? model.forgotten.queues.findLast(({ name }) => name.logical === logical);
    return queue ? arnOf(queue.name, scope) : source;
  });
  return JSON.stringify({ ...policy, sourceQueueArns });
}

function fieldsOf(queue: Queue, draft: Draft): Fields {
  const fields = namedFields(queue, draft.scope);
  if (fields.RedriveAllowPolicy) fields.RedriveAllowPolicy = withArns(fields.RedriveAllowPolicy, draft);
  if (queue.deadLetter) {
    const deadLetterTargetArn = arnOf(queue.deadLetter.queue, draft.scope);
    fields.RedrivePolicy = JSON.stringify({ deadLetterTargetArn, maxReceiveCount: queue.deadLetter.maxReceiveCount });
  }
  return fields;
}

function lower(draft: Draft): void {
  const { model, scope } = draft;
  const all = [...model.forgotten.queues, ...model.queues.values()];
  const byName = new Map(all.map((queue) => [queue.name, queue]));
  for (const queue of all) {
    const { companionOf } = queue.name;
    const parent = companionOf && (byName.get(companionOf) ?? model.queues.get(companionOf.logical));
    const whole = parent ? inherit(queue, parent, scope) : queue;
    addNamed(draft, QUEUE_SETTINGS, whole, fieldsOf(whole, draft));
  }
  for (const { name, deadLetter, created } of model.queues.values()) {
    draft.use(name, created);
    draft.use(deadLetter?.queue, created);
  }
}

export const declaring: Declared<"queues", DeletionOf<"resource">> = {
  table: "queues",
  operations: namedOperations(FORMAT),
  defaults: namedDefaults(FORMAT),
  meaning,
  restating,
  references,
  lower,
  derive: (draft, admissions) => admitSenders(draft, "queue", admissions),
  removals: namedRemovals,
};
