/** The paths that AWS holds, whoever made them. What may not be read is unverified, and stops nothing. */

import { hasCode } from "../../base/errors.js";
import { inParallel } from "../../base/parallel.js";
import type { Report } from "../../base/progress.js";
import type { AwsCloud } from "../../kinds/cloud.js";
import { keyOf } from "../../kinds/lookup.js";
import { entriesOf } from "../../kinds/notification/document.js";
import { isUnverifiable } from "../../kinds/shared/unverifiable.js";
import type { Subscriber } from "../../kinds/subscription/subscriptions.js";
import { type Location, parseArn } from "../../topology/arn.js";
import { judgeReading } from "../../topology/judge.js";
import { destinationOf } from "../../topology/requests.js";
import { OWNER, ofKind, type Resource } from "../../topology/resource.js";
import type { Topology } from "../../topology/topology.js";
import { Examiner } from "../examiner.js";
import { deliveryOf, type Exit, exitsOf, judged, type Other, type Path, type Paths, type Survey } from "./paths.js";

export interface Surveying {
  aws: Location & { sandbox?: object | undefined };
  cloud: AwsCloud;
  report: Report;
  signal: AbortSignal;
}

export async function unlessDenied<Value>(read: Promise<Value>): Promise<Value | "denied"> {
  try {
    return await read;
  } catch (error) {
    if (hasCode(error, "access-denied")) return "denied";
    throw error;
  }
}

export class LiveSurvey implements Survey {
  readonly #session: Surveying;
  readonly #declared: Topology | undefined;
  readonly #examiner: Examiner;
  readonly #paths = new Map<string, Promise<Paths | undefined>>();
  readonly #warnings = new Set<string>();

  constructor(session: Surveying, declared: Topology | undefined) {
    const { cloud, aws } = session;
    this.#session = session;
    this.#declared = declared;
    this.#examiner = new Examiner(cloud, { account: aws.account, attachments: !aws.sandbox });
  }

  /** Undefined if it does not exist. It throws if it may not be read. */
  fromStart(arn: string): Promise<Paths | undefined> {
    const paths = this.#paths.get(arn) ?? this.#read(arn);
    this.#paths.set(arn, paths);
    return paths;
  }

  async from(arn: string): Promise<Paths> {
    try {
      return (await this.fromStart(arn)) ?? { paths: [] };
    } catch (error) {
      const isQueue = destinationOf(arn) === "queue";
      // Even on AWS, Lambda may be out of reach, from a network that has endpoints only for SNS and SQS.
      if (!isUnverifiable(error, isQueue)) throw error;
      if (isQueue) {
        this.#warnings.add("The triggers of queues are unverified: the read was denied, or the endpoint lacks Lambda.");
      }
      return { paths: [], partial: true };
    }
  }

  /** From a queue's tag, which only its own account can read. */
  async ownerOf(arn: string): Promise<Other> {
    const { aws, cloud } = this.#session;
    if (destinationOf(arn) !== "queue" || parseArn(arn).account !== aws.account) return {};
    const live = await unlessDenied(cloud.read({ kind: "queue", arn }));
    const [app, env] = (live === "denied" ? undefined : live?.fields[OWNER])?.split("/") ?? [];
    return { app, env };
  }

  reportWarnings(): void {
    for (const message of [...this.#examiner.warnings(), ...this.#warnings]) {
      this.#session.report({ kind: "warning", message });
    }
  }

  async #read(arn: string): Promise<Paths | undefined> {
    const { service, name } = parseArn(arn);
    if (service === "sns") return this.#fromTopic(arn);
    if (service === "sqs") return this.#fromQueue(arn);
    const carriers = service === "s3" ? await this.#notificationsOf(name) : await this.#rule(arn);
    const exits = carriers?.flatMap((carrier) => exitsOf(carrier, this.#session.aws));
    return exits && { paths: await Promise.all(exits.map((exit) => this.#examine(exit))) };
  }

  async #examine(exit: Exit, pending = false): Promise<Path> {
    const delivery = deliveryOf(exit);
    if (!delivery) {
      const source = await this.#examiner.destination(exit.from);
      return { ...exit, ...judged(judgeReading(exit.from, { source, admitted: !!this.#session.aws.sandbox })) };
    }
    const seen = pending ? undefined : await this.#examiner.destination(exit.to);
    const judgement = await this.#examiner.judge(delivery, { pending, destination: seen });
    const via = this.#declared?.sources.get(keyOf(exit.carrier))?.via;
    return { ...exit, ...judged(judgement), destination: seen === "missing" ? undefined : seen, via };
  }

  async #fromTopic(topicArn: string): Promise<Paths | undefined> {
    const { subscribers, partial } = await this.#subscribersOf(topicArn);
    if (!subscribers) return undefined;
    const { signal, report } = this.#session;
    const found = await inParallel(subscribers, { signal, report, message: "Reading subscriptions" }, (subscriber) =>
      this.#subscription(topicArn, subscriber),
    );
    return { paths: found.flat(), partial };
  }

  /** Another account's topic may let us subscribe and no more. What this account subscribed can still be listed. */
  async #subscribersOf(topicArn: string): Promise<{ subscribers: Subscriber[] | undefined; partial?: true }> {
    const { aws, cloud } = this.#session;
    const { account, region } = parseArn(topicArn);
    try {
      return { subscribers: await cloud.subscribers(topicArn) };
    } catch (error) {
      if (account === aws.account || !hasCode(error, "access-denied")) throw error;
      const own = (await cloud.subscriptions.own(region)).filter(({ address }) => address.topicArn === topicArn);
      return { subscribers: own.map(({ address, handle }) => ({ ...address, arn: handle })), partial: true };
    }
  }

  async #subscription(topicArn: string, { protocol, endpoint, arn }: Subscriber): Promise<Path[]> {
    const { aws, cloud } = this.#session;
    const live = arn ? await unlessDenied(cloud.subscriptions.byArn(arn)) : { fields: {}, pending: true };
    // It was unsubscribed since the listing.
    if (!live) return [];
    const { fields, pending } = live === "denied" ? { fields: {}, pending: false } : live;
    const exits = exitsOf({ kind: "subscription", topicArn, protocol, endpoint, fields }, aws);
    const paths = await Promise.all(exits.map((exit) => this.#examine(exit, pending)));
    return paths.map((path) => ({ ...path, hasUnknownFilter: live === "denied" }));
  }

  /** Lambda lists only the triggers of the caller's own account. */
  async #fromQueue(arn: string): Promise<Paths> {
    const { aws, cloud } = this.#session;
    const driver = await cloud.driverOf({ kind: "trigger" });
    const paths: Path[] = [];
    for (const { address } of (await driver.attachedTo?.({ kind: "queue", arn, fields: {} })) ?? []) {
      if (address.kind !== "trigger") continue;
      const live = await unlessDenied(cloud.read(address));
      if (!live) continue;
      for (const exit of exitsOf({ ...address, fields: live === "denied" ? {} : live.fields }, aws)) {
        paths.push({ ...(await this.#examine(exit)), hasUnknownFilter: live === "denied" });
      }
    }
    return { paths };
  }

  async #rule(arn: string): Promise<Resource[] | undefined> {
    const live = await this.#session.cloud.read({ kind: "rule", arn }, { tags: false });
    return live && [{ kind: "rule", arn, fields: live.fields }];
  }

  async #notificationsOf(bucket: string): Promise<Resource[] | undefined> {
    const { aws, cloud } = this.#session;
    if (aws.sandbox) return this.#storedInSandbox(bucket);
    const document = await cloud.readNotifications(bucket);
    if (!document) return undefined;
    if (document.EventBridgeConfiguration) {
      this.#warnings.add(`${bucket} also sends its events to EventBridge. \`fanout trace rule:NAME\` follows those.`);
    }
    return entriesOf(document).map(({ id, fields }) => ({
      kind: "notification",
      bucket,
      entryId: id,
      name: id,
      fields,
    }));
  }

  /** The sandbox has no buckets to ask, only the entries that were migrated. */
  async #storedInSandbox(bucket: string): Promise<Resource[]> {
    const declared = this.#declared ? ofKind(this.#declared.resources, "notification") : [];
    const stored: Resource[] = [];
    for (const notification of declared.filter((each) => each.bucket === bucket)) {
      const live = await this.#session.cloud.read(notification);
      if (live) stored.push({ ...notification, fields: live.fields });
    }
    return stored;
  }
}
