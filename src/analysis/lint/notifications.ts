/** Bucket notifications that S3 would refuse, or that would never fire. */

import { groupBy } from "../../base/collections.js";
import { notificationKey } from "../../kinds/notification/address.js";
import { EVENT_NAMES, suggestEvent } from "../../kinds/notification/events.js";
import { describeSelection, encoded, eventsOf, overlap } from "../../kinds/notification/selection.js";
import { isFifo } from "../../topology/arn.js";
import { ofKind, type ResourceOf } from "../../topology/resource.js";
import { type Network, type Node, originOf } from "../network.js";
import { lastSet, type Rule } from "./rule.js";

type Entry = Node & ResourceOf<"notification">;

/** Forgotten ones are included, since they are still in their bucket. */
function entriesOf({ topology }: Network): Entry[] {
  return ofKind(topology.resources, "notification").flatMap((resource) => {
    const key = notificationKey(resource);
    const source = topology.sources.get(key);
    return source ? { ...resource, arn: key, source } : [];
  });
}

function managedIn(network: Network): Entry[] {
  return entriesOf(network).filter(({ forgotten }) => !forgotten);
}

function keyPartsIn(network: Network): { entry: Entry; attribute: string; text: string; subject: string }[] {
  return managedIn(network).flatMap((entry) =>
    ["Prefix", "Suffix"].map((attribute) => {
      const text = entry.fields[attribute] ?? "";
      const subject = `The ${attribute.toLowerCase()} "${text}" of the notification "${entry.name}"`;
      return { entry, attribute, text, subject };
    }),
  );
}

function selectionOf(entry: Entry): [[Node, string], [Node, string], [Node, string]] {
  return [
    [entry, "Events"],
    [entry, "Prefix"],
    [entry, "Suffix"],
  ];
}

export const NOTIFICATION_RULES: Rule[] = [
  {
    id: "notification-to-fifo",
    level: "rejected",
    summary: "A bucket that notifies a FIFO queue or topic.",
    *find(network) {
      for (const entry of managedIn(network)) {
        const { DestinationArn = "" } = entry.fields;
        if (!isFifo(DestinationArn)) continue;
        yield {
          about: [entry.name],
          origin: originOf(entry, "DestinationArn"),
          message: `The notification "${entry.name}" leads to "${network.nameOf(DestinationArn)}", and S3 cannot send to FIFO.`,
          fix: "Send it to a standard queue or topic. To reach a FIFO queue, go through an EventBridge rule.",
        };
      }
    },
  },
  {
    id: "notifications-overlap",
    level: "rejected",
    summary: "Two notifications of a bucket that could select the same event.",
    *find(network) {
      for (const entries of groupBy(entriesOf(network), ({ bucket }) => bucket).values()) {
        for (const [index, entry] of entries.entries()) {
          if (entry.forgotten) continue;
          const other = entries.slice(0, index).find(({ fields }) => overlap(fields, entry.fields));
          if (!other) continue;
          yield {
            about: [entry.name, other.name],
            origin: lastSet(...selectionOf(entry), ...selectionOf(other)),
            message: `The notification "${entry.name}" overlaps with "${other.name}", which selects ${describeSelection(other.fields)}.`,
            fix: "Tell them apart by events, prefix or suffix. To send an event to several queues, notify a topic.",
          };
        }
      }
    },
  },
  {
    id: "unknown-bucket-event",
    level: "error",
    summary: "A notification for a type of event that S3 does not have.",
    excuse: "If S3 has added it since this release",
    *find(network) {
      for (const entry of managedIn(network)) {
        for (const event of eventsOf(entry.fields).filter((name) => !EVENT_NAMES.includes(name))) {
          yield {
            about: [entry.name],
            origin: originOf(entry, "Events"),
            message: `The notification "${entry.name}" lists "${event}", which is no event of S3's.${suggestEvent(event)}`,
            fix: "Write it as S3 does, such as s3:ObjectCreated:* or s3:ObjectRemoved:Delete.",
          };
        }
      }
    },
  },
  {
    id: "wildcard-in-key-filter",
    level: "error",
    summary: "A `*` in a notification's prefix or suffix, where S3 has no wildcards.",
    excuse: "If the keys really hold a *",
    *find(network) {
      for (const { entry, attribute, text, subject } of keyPartsIn(network)) {
        if (!text.includes("*")) continue;
        yield {
          about: [entry.name],
          origin: originOf(entry, attribute),
          message: `${subject} has a *, which S3 does not take as a wildcard.`,
          fix: "Give the start of the keys as prefix and their end as suffix, such as in/ and .jpg.",
        };
      }
    },
  },
  {
    id: "unencoded-key-filter",
    level: "error",
    summary: "A notification's prefix or suffix that is not URL-encoded, and so matches no key.",
    excuse: "If you have seen it match as it is",
    *find(network) {
      for (const { entry, attribute, text, subject } of keyPartsIn(network)) {
        if (encoded(text) === text) continue;
        yield {
          about: [entry.name],
          origin: originOf(entry, attribute),
          message: `${subject} is not URL-encoded, so S3 would match no key with it.`,
          fix: `Write it as ${encoded(text)}.`,
        };
      }
    },
  },
];
