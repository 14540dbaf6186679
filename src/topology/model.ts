import type { Place } from "../base/finding.js";
import type { JsonObject } from "../base/json.js";
import type { Location } from "./arn.js";
import type { Address } from "./resource.js";

/** Everything outside the migrations that decides what they mean. */
export interface Scope extends Location {
  app: string;
  env: string;
  /** Such as `{env}-{name}`. */
  naming: string;
  vars: JsonObject;
  upstream?: Upstream | undefined;
  /** The sandbox has one account and one region, so others' topics and queues are placed there too. */
  sandbox?: boolean;
}

/** The environment whose topics `useTopic` means. What it leaves out is as it is here. */
export type Upstream = { env: string; naming?: string; account?: string; region?: string };

/** The migration, and the place in it, that said something. */
export interface Origin {
  version: string;
  place?: Place | undefined;
}

export interface Forgetting extends Origin {
  /** How many of the Model's deletions came before it. */
  deletionsBefore: number;
}

/** A name in cyclone_lariat's convention. */
export interface Conventional {
  type: string;
  kind: "event" | "command";
  publisher: string;
  dest?: string;
}

/** All that decides a topic's or queue's ARN. It never changes, so referrers hold it directly. */
export interface Name {
  kind: "topic" | "queue";
  /** Without `.fifo`. For a conventional name, the physical one less its instance: `event-fanout-shop-order_paid`. */
  logical: string;
  fifo: boolean;
  /** Given literally, with or without `.fifo`. */
  physical?: string;
  conventional?: Conventional;
  /** Set on the dead-letter queue that `deadLetter` makes. */
  companionOf?: Name;
  /** Set on someone else's: what `useTopic` or `useQueue` said, or an ARN written where a name may stand. */
  external?: { app?: string; env?: string; account?: string; region?: string; arn?: string };
}

export interface Declaration {
  /**
   * By AWS attribute name, as AWS takes them: seconds, bytes, "true", JSON text. RedrivePolicy is never here (see
   * `deadLetter`), and RedriveAllowPolicy may still hold logical names.
   */
  settings: Record<string, string>;
  adopt: boolean;
  /** Left in AWS by an operation such as `forgetQueue`. */
  forgotten?: Forgetting;
  created: Origin;
  /** Who last set or reset each attribute: by attribute name, or `RedrivePolicy`, `Policy` or `Tags`. */
  origins: Record<string, Origin>;
}

export interface Topic extends Declaration {
  name: Name;
  tags: Record<string, string>;
  /** The user's own IAM statements. Delivery permission is derived later. */
  statements: JsonObject[];
  exclusivePolicy: boolean;
}

/** A companion holds only what was set on it directly: the rest is inherited when it is lowered. */
export interface Queue extends Topic {
  deadLetter?: { queue: Name; maxReceiveCount: number; alarm?: Alarm };
}

/** A `topic` target is `toTopic`, which SNS lacks: it is lowered to that topic's own subscribers. */
export type Target =
  | { is: "queue"; queue: Name }
  | { is: "topic"; topic: Name }
  /** `permitsFunction` is set where it was written with `function`, and so brings that function's permission. */
  | { is: "endpoint"; protocol: string; endpoint: string; permitsFunction?: true };

export interface Subscription extends Declaration {
  topic: Name;
  target: Target;
  deadLetter?: Name;
}

export type When = "backlog" | "stalled" | "failed-deliveries";

export interface Alarm extends Attachment {
  watched: Name;
  when: When;
  /** A count, or seconds. */
  threshold: number;
  notify: Name[];
  physicalName?: string;
}

/** Its key is its path. */
export interface Parameter extends Attachment {
  of: Name;
  value: "url" | "arn" | "name";
}

export interface Trigger extends Attachment {
  queue: Name;
  functionArn: string;
}

export interface RuleTarget {
  /** Its Id in AWS, which it keeps when it is pointed elsewhere. */
  id: string;
  to: Name;
  deadLetter?: Name;
  /** The rest, as EventBridge takes it. */
  settings: JsonObject;
}

export interface Rule extends Attachment {
  eventBus: string;
  /** Given literally. */
  physical: string | undefined;
  targets: RuleTarget[];
  /** Who last gave the targets. */
  targetsSet: Origin;
}

export interface Grant {
  role: string;
  /** Topics, or queues that are sent to directly. */
  publish: Name[];
  consume: Name[];
  /** The last `grant` or `revoke` for this role. */
  origin: Origin;
}

/** What the rows of the kinds that attach to topics and queues have in common. */
export interface Attachment extends Declaration {
  /** Its key in its table, as messages show it. */
  key: string;
  tags: Record<string, string>;
}

export interface Notification extends Attachment {
  bucket: string;
  /** Its Id in S3, where that is given literally. */
  physicalName?: string;
  destination: Name;
}

/**
 * Something that a migration deleted, including a companion that went with its queue or its `deadLetter`. `is` names
 * its kind, except that a topic or queue is a `resource`, and an `attachment` gives its kind.
 */
export type Deletion = { origin: Origin } & (
  | {
      is: "resource";
      name: Name;
      /** For a companion, the dead-letter queue of the queue that takes over, if it has one. */
      moveMessagesTo?: Name;
      /** Named by `physicalName` alone: no migration made it. */
      leftover?: true;
    }
  | { is: "subscription"; topic: Name; target: Target }
  | { is: "grant"; role: string }
  | { is: "attachment"; kind: Address["kind"]; row: Attachment }
);

export type DeletionOf<Is extends Deletion["is"]> = Extract<Deletion, { is: Is }>;

/** The Model's tables, and what each holds. */
export interface Rows {
  /** By logical name. Others' topics and queues are here too, with no settings. */
  topics: Topic;
  queues: Queue;
  subscriptions: Subscription;
  notifications: Notification;
  /** By logical name. */
  rules: Rule;
  /** By role. */
  grants: Grant;
  /** Those that a `deadLetter` asks for are kept with their queues. */
  alarms: Alarm;
  parameters: Parameter;
  triggers: Trigger;
}

export type TableName = keyof Rows;

/** What the user means, after some migrations. Each table is in order of creation. */
export type Model = { [Table in TableName]: Map<string, Rows[Table]> } & {
  /** As they were when forgotten. Their names are free again, but their deliveries stay permitted. */
  forgotten: { [Table in TableName]: Rows[Table][] };
  /** In the order they happened. */
  deletions: Deletion[];
};
