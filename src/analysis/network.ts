/** A Topology indexed for questions: what is called what, who feeds whom, and which line said so. */

import { deliveriesOf, openedBy } from "../kinds/deliveries.js";
import { keyOf, SETTINGS } from "../kinds/lookup.js";
import { queuesWrittenBy, shownEndpoint } from "../kinds/subscription/address.js";
import { parseArn } from "../topology/arn.js";
import { type Judgement, judgeDelivery } from "../topology/judge.js";
import type { Origin } from "../topology/model.js";
import { type Delivery, destinationOf } from "../topology/requests.js";
import type { Fields, ResourceOf } from "../topology/resource.js";
import type { SettingKind } from "../topology/settings.js";
import type { Source, Topology } from "../topology/topology.js";

/** The parts of the scope's location that are only stand-ins, as they are offline and on an emulator. */
export type Assumed = readonly ("account" | "region")[];

/** A topic or queue that this project manages. */
export interface Node {
  arn: string;
  /** Logical, and so the same in every environment. */
  name: string;
  fields: Fields;
  source: Source;
}

export interface Link extends ResourceOf<"subscription"> {
  /** The logical names of its ends, or an endpoint that has none. */
  from: string;
  to: string;
  source: Source;
}

/** Who set the first of these attributes that anyone set, or else who made it. */
export function originOf({ source }: Node | Link, ...attributes: string[]): Origin {
  return attributes.map((attribute) => source.origins[attribute]).find(Boolean) ?? source.created;
}

function file<Item>(index: Map<string, Item[]>, key: string, item: Item): void {
  const items = index.get(key);
  if (items) items.push(item);
  else index.set(key, [item]);
}

export class Network {
  readonly topics: Node[] = [];
  readonly queues: Node[] = [];
  /** The subscriptions that this project manages. */
  readonly links: Link[] = [];
  readonly #nodes = new Map<string, Node>();
  readonly #from = new Map<string, Link[]>();
  readonly #into = new Map<string, Link[]>();
  readonly #deliveries = new Map<string, Delivery[]>();
  readonly #opened: ReadonlySet<string>;

  constructor(
    readonly topology: Topology,
    private readonly assumed: Assumed = [],
    /** The environment is marked as `protected`. */
    readonly isProtected = false,
  ) {
    this.#opened = openedBy(topology.resources.values(), topology.scope);
    for (const resource of topology.resources.values()) {
      const source = topology.sources.get(keyOf(resource));
      if (!source) continue;
      for (const delivery of deliveriesOf(resource, topology.scope)) file(this.#deliveries, delivery.to, delivery);
      if (resource.kind === "subscription") {
        this.#addLink({
          ...resource,
          from: this.nameOf(resource.topicArn),
          to: this.nameOf(resource.endpoint),
          source,
        });
      } else if ((resource.kind === "topic" || resource.kind === "queue") && !resource.forgotten) {
        const node = { arn: resource.arn, name: this.nameOf(resource.arn), fields: resource.fields, source };
        this.#nodes.set(node.arn, node);
        this[`${resource.kind}s`].push(node);
      }
    }
  }

  /** False while the scope's region, and so its partition, is a stand-in. */
  get knowsRegion(): boolean {
    return !this.assumed.includes("region");
  }

  /** Undefined for someone else's and for what was forgotten: their settings are not known. */
  node(arn: string | undefined): Node | undefined {
    return this.#nodes.get(arn ?? "");
  }

  /** The topic's subscriptions. Forgotten ones are included, since they still deliver. */
  linksFrom(topicArn: string): Link[] {
    return this.#from.get(topicArn) ?? [];
  }

  /** The subscriptions for which SNS writes to the queue, as their endpoint or for their dead letters. */
  linksInto(queueArn: string): Link[] {
    return this.#into.get(queueArn) ?? [];
  }

  /** What any service writes to the topic or queue, whichever kind of resource makes it do so. */
  deliveriesInto(arn: string): Delivery[] {
    return this.#deliveries.get(arn) ?? [];
  }

  /** Every topic that the migrations mention. The managed ones come last. */
  topicArns(): string[] {
    const others = [...this.topology.externals.values()].filter(({ kind }) => kind === "topic");
    const unmanaged = [...this.#from.keys(), ...others.map(({ arn }) => arn)].filter((arn) => !this.#nodes.has(arn));
    return [...new Set(unmanaged), ...this.topics.map(({ arn }) => arn)];
  }

  nameOf(arn: string): string {
    const { sources, externals } = this.topology;
    return (sources.get(arn) ?? externals.get(arn))?.name?.logical ?? shownEndpoint(arn);
  }

  /** Whether that part of the ARN is only the stand-in for wherever the project runs. */
  assumes(part: Assumed[number], arn: string): boolean {
    return this.assumed.includes(part) && parseArn(arn)[part] === this.topology.scope[part];
  }

  /** The text as if the accounts and regions written in it were ours, as far as they could be. */
  asIfHere(text: string): string {
    const { partition, region, account } = this.topology.scope;
    const moved = this.assumed.includes("region")
      ? text.replace(/arn:aws[\w-]*:(sns|sqs):[\w-]+:/g, `arn:${partition}:$1:${region}:`)
      : text;
    return this.assumed.includes("account") ? moved.replace(/(?<=[":])\d{12}(?=[":])/g, account) : moved;
  }

  /** As far as the migrations tell. It is `not-permitted` only if that holds wherever the project turns out to run. */
  judge(delivery: Delivery): Judgement {
    if (destinationOf(delivery.to) === "function") {
      // A function is opened to one topic at a time.
      const admitted = this.linksFrom(delivery.from).some(
        ({ endpoint, source }) => endpoint === delivery.to && source.permitsFunction,
      );
      return judgeDelivery(delivery, { admitted });
    }
    const node = this.node(delivery.to);
    if (!node) return judgeDelivery(delivery, { admitted: this.#opened.has(delivery.to) });
    // With no policy of the user's own, there is only the statement that admits the sender.
    const written = judgeDelivery(delivery, { destination: node.fields, admitted: !node.source.origins.Policy });
    if (written.verdict !== "no" || written.problem !== "not-permitted") return written;
    const moved = Object.entries(node.fields).map(([field, value]) => [field, this.asIfHere(value)]);
    return judgeDelivery(
      { ...delivery, from: this.asIfHere(delivery.from) },
      { destination: Object.fromEntries(moved) },
    );
  }

  #addLink(link: Link): void {
    if (!link.forgotten) this.links.push(link);
    file(this.#from, link.topicArn, link);
    for (const queueArn of queuesWrittenBy(link)) file(this.#into, queueArn, link);
  }
}

/** A numeric setting, or AWS's default for it. */
export function numberOf(kind: SettingKind, fields: Fields, attribute: string): number {
  return Number(fields[attribute] ?? SETTINGS[kind].get(attribute)?.default);
}
