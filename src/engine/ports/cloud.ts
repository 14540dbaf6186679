import type { Address, Fields, Patch, Resource } from "../../topology/resource.js";

/** AWS's counts are approximate, and lag by a minute or more. */
export interface Depth {
  visible: number;
  inFlight: number;
  delayed: number;
}

export function totalOf(depth: Depth | undefined): number {
  return depth ? depth.visible + depth.inFlight + depth.delayed : 0;
}

/** A resource as AWS shows it: every known setting, tag and statement, whoever wrote them. */
export interface Live {
  fields: Fields;
  /** The queue's URL or the subscription's ARN. */
  handle?: string | undefined;
  depth?: Depth;
  /** A subscription that its endpoint has not confirmed. Its fields may be unknown. */
  pending?: true;
}

export interface Subscriber {
  protocol: string;
  endpoint: string;
  /** Missing while it is pending. */
  arn?: string | undefined;
}

export interface ReadOptions {
  handle?: string | undefined;
  /** False saves a call, and leaves the tags out. */
  tags?: boolean;
  /** The handle was just returned or read, so no listing is needed to trust it. */
  fresh?: boolean;
}

export interface WriteOptions {
  handle?: string | undefined;
  /** What it holds now, which decides the order of a subscription's writes. */
  previous?: Fields | undefined;
}

/**
 * AWS, as the engine needs it. Throttling and passing faults are retried inside. Failures are FanoutErrors; these codes
 * mean something to the engine: `access-denied`, `not-found`, `already-exists`, `name-in-use`, `aws-rejected`.
 */
export interface Cloud {
  /** A custom endpoint that is not AWS's own: no settling is needed, and an attribute may be dropped. */
  readonly emulated: boolean;
  /** From now on `check` runs before every attempt at a call, and throws to stop it. */
  fence(check: () => Promise<void>): void;
  /** Undefined only when AWS says that it does not exist; a denied read throws. */
  read(address: Address, options?: ReadOptions): Promise<Live | undefined>;
  /** Subscriptions are looked up through one listing per topic. This drops what was listed so far. */
  refresh(): void;
  /** Undefined when the topic does not exist. */
  subscribers(topicArn: string): Promise<Subscriber[] | undefined>;
  /** The ARNs of the queues that send their dead letters to this one. */
  deadLetterSources(queueArn: string): Promise<string[]>;
  /** Returns the handle. */
  create(resource: Resource): Promise<string | undefined>;
  /** Writes the fields in the patch. `resource` is the state after it, for settings that must be sent together. */
  update(resource: Resource, patch: Patch, options?: WriteOptions): Promise<void>;
  /** Succeeds if it is already gone. Returns a warning if AWS makes it stay. */
  delete(resource: Resource, options?: WriteOptions): Promise<string | undefined>;
  /** Moves the messages that are visible now, and returns how many. */
  moveMessages(fromArn: string, toArn: string, signal: AbortSignal): Promise<number>;
}
