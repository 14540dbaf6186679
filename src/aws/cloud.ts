import type { Cloud, Live, ReadOptions, Subscriber, WriteOptions } from "../engine/ports/cloud.js";
import { type Address, idOf, type Patch, type Resource } from "../topology/resource.js";
import type { Connection } from "./connection.js";
import { unlessMissing } from "./errors.js";
import { Grants } from "./grant.js";
import { Queues } from "./queue.js";
import { Subscriptions } from "./subscription.js";
import { Topics } from "./topic.js";

/** The engine's view of AWS, over one file per kind of resource. */
export class AwsCloud implements Cloud {
  readonly emulated: boolean;
  readonly topics: Topics;
  readonly queues: Queues;
  readonly subscriptions: Subscriptions;
  readonly #grants: Grants;
  readonly #aws: Connection;

  constructor(aws: Connection) {
    this.#aws = aws;
    this.emulated = aws.emulated;
    this.topics = new Topics(aws);
    this.queues = new Queues(aws);
    this.subscriptions = new Subscriptions(aws);
    this.#grants = new Grants(aws);
  }

  fence(check: () => Promise<void>): void {
    this.#aws.calls.check = check;
  }

  refresh(): void {
    this.subscriptions.refresh();
  }

  subscribers(topicArn: string): Promise<Subscriber[] | undefined> {
    return this.subscriptions.ofTopic(topicArn);
  }

  async deadLetterSources(queueArn: string): Promise<string[]> {
    return (await unlessMissing(this.queues.deadLetterSources(queueArn))) ?? [];
  }

  read(address: Address, options: ReadOptions = {}): Promise<Live | undefined> {
    switch (address.kind) {
      case "topic":
        return this.topics.read(address.arn, options);
      case "queue":
        return this.queues.read(address.arn, options);
      case "permission":
        return this.queues.read(address.arn, { ...options, tags: false });
      case "subscription":
        if (options.handle && options.fresh) return this.subscriptions.byArn(options.handle);
        return this.subscriptions.read(address, options.handle);
      case "grant":
        return this.#grants.read(address);
    }
  }

  async create(resource: Resource): Promise<string | undefined> {
    if (resource.kind === "queue") return this.queues.create(resource.arn, resource.fields);
    if (resource.kind === "subscription") return this.subscriptions.create(resource, resource.fields);
    await (resource.kind === "topic" ? this.topics.create(resource) : this.update(resource, resource.fields));
    return undefined;
  }

  update(resource: Resource, patch: Patch, options: WriteOptions = {}): Promise<void> {
    switch (resource.kind) {
      case "topic":
        return this.topics.update(resource.arn, resource.fields, patch);
      case "queue":
      case "permission":
        return this.queues.update(resource.arn, resource.fields, patch, options.handle);
      case "subscription":
        return this.subscriptions.update(resource, patch, options);
      case "grant":
        return this.#grants.put(resource, resource.fields.PolicyDocument);
    }
  }

  async delete(resource: Resource, { handle }: WriteOptions = {}): Promise<string | undefined> {
    switch (resource.kind) {
      case "topic":
        await this.topics.delete(resource.arn, resource.fields);
        break;
      case "queue":
        await this.queues.delete(resource.arn, handle);
        break;
      case "permission": {
        const withoutOurs = Object.fromEntries(Object.keys(resource.fields).map((field) => [field, null]));
        await unlessMissing(this.queues.update(resource.arn, {}, withoutOurs, handle));
        break;
      }
      case "subscription":
        if (await this.subscriptions.delete(resource, handle)) break;
        return `The subscription ${idOf(resource, this.#aws)} was never confirmed, so AWS cannot remove it. It expires within three days; if it is confirmed before then, it will deliver.`;
      case "grant":
        await this.#grants.delete(resource);
    }
    return undefined;
  }

  async moveMessages(fromArn: string, toArn: string, signal: AbortSignal): Promise<number> {
    const { moveMessages } = await import("../messages/move.js");
    const [from, to] = await Promise.all([this.queues.url(fromArn), this.queues.url(toArn)]);
    const source = { sqs: this.queues.client(fromArn), url: from };
    const destination = { sqs: this.queues.client(toArn), url: to };
    const { clock, report } = this.#aws;
    // Bounded, so that the engine can look at its deadline while producers keep sending.
    return (await moveMessages(source, destination, { max: 10_000, signal, clock, report })).moved;
  }
}
