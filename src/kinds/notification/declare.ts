import { formatted, optional, required, type Shape } from "../../files/shape.js";
import type { Name, Notification } from "../../topology/model.js";
import { arnOf } from "../../topology/naming.js";
import { declareAttached, type Particulars } from "../shared/declare/attached.js";
import { NAME, WORD } from "../shared/declare/fields.js";
import { resolve } from "../shared/declare/names.js";
import { withSubject } from "../shared/declare/restating.js";
import { type Operation, originOf, type State } from "../shared/declare/state.js";
import { entryIdOf } from "./address.js";
import { eventsOf } from "./selection.js";
import { NOTIFICATION_SETTINGS } from "./settings.js";

/** Buckets from before 2018 may have capitals and underscores. */
const BUCKET = formatted(/^[A-Za-z\d][\w.-]{1,253}[A-Za-z\d]$/, "a bucket's name, without s3:// or arn:");
const OWN_NAME = formatted(/^[\w.-]{1,128}$/, "a name of up to 128 letters, digits and . _ -");
const EVENTS: Shape = { is: "list", of: WORD };

function destinationOf(state: State, { values, spot }: Operation, before: Name | undefined): Name | undefined {
  const [queue, topic] = [values.get("queue"), values.get("topic")];
  if (queue && topic) {
    const fix = "Keep one. To reach several queues, notify a topic and subscribe them to it.";
    return state.report("invalid-value", "A notification has a queue or a topic, not both.", fix, topic.spot);
  }
  if (queue || topic) return resolve(state, queue ? "queue" : "topic", queue ?? topic);
  return before ?? state.report("missing-key", "A notification needs a destination.", "Add queue or topic.", spot);
}

function read(state: State, operation: Operation, before?: Notification): Particulars<Notification> | undefined {
  const textOf = (key: string): string | undefined => operation.values.get(key)?.value as string | undefined;
  const destination = destinationOf(state, operation, before?.destination);
  const bucket = before?.bucket ?? textOf("bucket");
  const physicalName = before?.physicalName ?? textOf("physicalName");
  return destination && bucket ? { bucket, destination, ...(physicalName && { physicalName }) } : undefined;
}

function check(state: State, row: Notification, { values, spot }: Operation): void {
  const destination = values.get("queue") ?? values.get("topic");
  if (destination) row.origins.DestinationArn = originOf(destination);
  const events = values.get("events");
  const isReported = events && events.value === undefined;
  if (isReported || eventsOf(row.settings).length > 0) return;
  const message = `The notification "${row.key}" needs at least one event.`;
  state.report("missing-key", message, 'Give events, such as ["s3:ObjectCreated:*"].', events?.spot ?? spot);
}

export const declaring = declareAttached<Notification>({
  kind: "notification",
  table: "notifications",
  summary: "a bucket's notification to a queue or topic",
  naming: { name: required(OWN_NAME, "Its name in the migrations.") },
  fixed: {
    bucket: required(BUCKET, "The bucket, which must exist, in the same region."),
    physicalName: optional(WORD, "Its Id in S3, as it is. With adopt, that of the entry to take over."),
  },
  changeable: {
    queue: optional(NAME, "The queue that gets the events."),
    topic: optional(NAME, "The topic that gets the events, in place of a queue."),
  },
  settings: NOTIFICATION_SETTINGS,
  shapes: { Events: EVENTS },
  derived: ["DestinationArn"],
  read,
  check,
  meaning: ({ bucket, physicalName, destination }) => ({
    bucket,
    physicalName,
    [destination.kind]: destination.logical,
  }),
  restating: { fields: ({ destination }, given) => withSubject(given, destination) },
  uses: ({ destination }) => [{ to: destination, hangsOn: true }],
  address: ({ key, bucket, physicalName }, scope) => ({
    kind: "notification",
    bucket,
    entryId: physicalName ?? entryIdOf(key, scope),
    name: key,
  }),
  fields: ({ settings, destination }, { scope }) => ({ ...settings, DestinationArn: arnOf(destination, scope) }),
});
