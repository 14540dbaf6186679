import type { Connection } from "../aws/connection.js";
import type { Key } from "../topology/encryption.js";
import type { Live } from "../topology/live.js";
import type { Address, Fields } from "../topology/resource.js";
import type { Driver, ReadOptions } from "./kind.js";
import { rulesOf } from "./lookup.js";
import type { Document } from "./notification/document.js";
import { Queues } from "./queue/queues.js";
import { isServedBySandbox, sandboxedDriver } from "./sandboxed.js";
import { type Subscriber, Subscriptions } from "./subscription/subscriptions.js";
import { Topics } from "./topic/topics.js";

/** AWS through the kinds' drivers. The commands that are about topics and queues alone also reach those directly. */
export class AwsCloud {
  readonly emulated: boolean;
  readonly guessedFrom: string | undefined;
  readonly topics: Topics;
  readonly queues: Queues;
  readonly subscriptions: Subscriptions;
  readonly #drivers = new Map<string, Promise<Driver>>();
  readonly #aws: Connection;

  constructor(aws: Connection) {
    this.#aws = aws;
    this.emulated = aws.emulated;
    this.guessedFrom = aws.guessedFrom;
    this.topics = aws.shared(Topics);
    this.queues = aws.shared(Queues);
    this.subscriptions = aws.shared(Subscriptions);
  }

  /** Loaded on first use, so that a project pays only for the services that it has. */
  driverOf(address: Pick<Address, "kind">): Promise<Driver> {
    const driver = this.#drivers.get(address.kind) ?? this.#load(address.kind);
    this.#drivers.set(address.kind, driver);
    return driver;
  }

  async read(address: Address, options: ReadOptions = {}): Promise<Live | undefined> {
    return (await this.driverOf(address)).read(address, options);
  }

  async readKey(arn: string): Promise<Key | undefined> {
    return (await import("./shared/key-policy.js")).readKey(arn, this.#aws);
  }

  async readFunctionPolicy(arn: string): Promise<Fields | undefined> {
    return (await import("./shared/function-policy.js")).readFunctionPolicy(arn, this.#aws);
  }

  /** @internal Everyone's. Undefined if this region has no such bucket. */
  async readNotifications(bucket: string): Promise<Document | undefined> {
    const { Buckets } = await import("./notification/buckets.js");
    return (await this.#aws.shared(Buckets).find(bucket)).document;
  }

  fence(check: () => Promise<void>): void {
    this.#aws.calls.check = check;
  }

  refresh(): void {
    this.#aws.refresh();
  }

  /** Undefined when the topic does not exist. */
  subscribers(topicArn: string): Promise<Subscriber[] | undefined> {
    return this.subscriptions.ofTopic(topicArn);
  }

  /** The ARNs of the queues that send their dead letters to this one. */
  deadLetterSources(queueArn: string): Promise<string[]> {
    return this.queues.deadLetterSources(queueArn);
  }

  async #load(kind: Address["kind"]): Promise<Driver> {
    const { sandbox } = this.#aws;
    if (sandbox && !isServedBySandbox(kind)) return sandboxedDriver(kind, this.#aws, sandbox);
    return rulesOf({ kind }).driver(this.#aws);
  }
}
