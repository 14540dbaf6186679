/** S3's types of event (S3 API reference, QueueConfiguration). */

import { didYouMean } from "../../files/suggest.js";

/** By family, the members. A family with none is an event by itself. */
const FAMILIES: Record<string, readonly string[]> = {
  ObjectCreated: ["Put", "Post", "Copy", "CompleteMultipartUpload"],
  ObjectRemoved: ["Delete", "DeleteMarkerCreated"],
  ObjectRestore: ["Post", "Completed", "Delete"],
  ObjectTagging: ["Put", "Delete"],
  ObjectAnnotation: ["Put", "Delete"],
  ObjectAcl: ["Put"],
  ObjectRetention: ["Put"],
  MultipartUpload: ["PartUploaded", "PartCopied", "Aborted"],
  LifecycleExpiration: ["Delete", "DeleteMarkerCreated"],
  Replication: [
    "OperationFailedReplication",
    "OperationMissedThreshold",
    "OperationNotTracked",
    "OperationReplicatedAfterThreshold",
  ],
  IntelligentTiering: [],
  LifecycleTransition: [],
  ReducedRedundancyLostObject: [],
};

/** Every name that an entry may list. Only a family of several members has a `*`. */
export const EVENT_NAMES: readonly string[] = Object.entries(FAMILIES).flatMap(([family, members]) => {
  if (members.length === 0) return `s3:${family}`;
  return [...(members.length > 1 ? ["*"] : []), ...members].map((member) => `s3:${family}:${member}`);
});

export function suggestEvent(unknown: string): string {
  return didYouMean(unknown, EVENT_NAMES);
}

/** Whether an entry that lists `listed` gets every event that `event` stands for. */
export function includesEvent(listed: string, event: string): boolean {
  return listed === event || (listed.endsWith(":*") && event.startsWith(listed.slice(0, -1)));
}

/** The single events that a name stands for. */
export function eventsUnder(listed: string): string[] {
  const members = EVENT_NAMES.filter((name) => !name.endsWith("*") && includesEvent(listed, name));
  return members.length > 0 ? members : [listed];
}
