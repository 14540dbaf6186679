import { type Location, shortName } from "../../topology/arn.js";
import type { Message } from "../../topology/filter/filter.js";
import { type Fields, ofKind, type ResourceOf, type Resources } from "../../topology/resource.js";
import type { LostDelivery } from "../kind.js";
import { notificationId, notificationKey } from "./address.js";
import { eventsUnder } from "./events.js";
import { decoded, encoded, eventsOf, type ObjectEvent, selects } from "./selection.js";

type Notification = ResourceOf<"notification">;

/** The two middles differ at both ends, so no longer prefix and suffix can select both keys. */
const MIDDLES = ["example", "other"];

function samplesOf(fields: Fields): ObjectEvent[] {
  const keys = MIDDLES.map((middle) => decoded(fields.Prefix) + middle + decoded(fields.Suffix));
  const events = eventsOf(fields).flatMap(eventsUnder);
  return events.flatMap((event) => keys.map((key) => ({ event, key }))).filter((sample) => selects(fields, sample));
}

/** The telling parts of what S3 sends. */
function messageOf({ event, key }: ObjectEvent): Message {
  const record = { eventName: event.replace(/^s3:/, ""), s3: { object: { key: encoded(key) } } };
  return { body: JSON.stringify({ Records: [record] }) };
}

/** An entry that is pointed elsewhere stops delivering where it does today. */
export function lostDeliveries(today: readonly Notification[], after: Resources, here: Location): LostDelivery[] {
  const remaining = ofKind(after, "notification");
  return today.flatMap((entry): LostDelivery[] => {
    const kept = after.get(notificationKey(entry));
    const next = kept?.fields.DestinationArn === entry.fields.DestinationArn ? kept : undefined;
    const dropped = samplesOf(entry.fields).filter((sample) => !next || !selects(next.fields, sample));
    const reachedBy = (sample: ObjectEvent): string[] =>
      remaining
        .filter(({ bucket, fields }) => bucket === entry.bucket && selects(fields, sample))
        .map(({ fields }) => shortName(fields.DestinationArn ?? "", here));
    // The worst case makes the best example: an event that nobody would get.
    const example = dropped.find((sample) => reachedBy(sample).length === 0) ?? dropped[0];
    if (!example) return [];
    const change = next ? "filter-changed" : "removed";
    return [{ id: notificationId(entry), change, example: messageOf(example), stillReaches: reachedBy(example) }];
  });
}
