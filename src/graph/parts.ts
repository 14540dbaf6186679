/** Resources as nodes and edges, wherever they came from: the files, the version table or AWS. */

import { maskSecrets } from "../base/errors.js";
import { parseObject } from "../base/json.js";
import { deadLetterOf } from "../kinds/shared/redrive.js";
import { shownEndpoint } from "../kinds/subscription/address.js";
import { isFifo, type Location, parseArn, shortName } from "../topology/arn.js";
import { filterOf } from "../topology/filter/filter.js";
import type { Fields, Resource, ResourceOf } from "../topology/resource.js";
import type { Graph, GraphEdge, GraphNode } from "./graph.js";
import { settingsOf } from "./settings.js";

/** Stands for `toTopic` where a protocol is expected. */
export const TO_TOPIC = "topic";

export class Parts {
  readonly nodes = new Map<string, GraphNode>();
  readonly edges = new Map<string, GraphEdge>();
  /** What edges point at. Each is drawn as it is here, unless `nodes` knows better. */
  readonly ends = new Map<string, GraphNode>();
  readonly #here: Location;

  constructor(here: Location) {
    this.#here = here;
  }

  /** `more` goes on the node, or on a subscription's edge. */
  add(resource: Resource, more: Partial<Omit<GraphNode, "kind">> = {}): void {
    const marks = { ...(resource.forgotten && { forgotten: true as const }), ...more };
    if (resource.kind === "subscription") this.#subscribe(resource, marks);
    if (resource.kind !== "topic" && resource.kind !== "queue") return;
    const { kind, arn, fields } = resource;
    const node = { ...this.#named(kind, arn), ...marks, settings: settingsOf(kind, fields) };
    this.nodes.set(node.id, node);
    const to = this.#deadLetterQueue(fields);
    if (!to) return;
    const maxReceiveCount = Number(parseObject(fields.RedrivePolicy).maxReceiveCount ?? 10);
    const settings = { maxReceiveCount: String(maxReceiveCount) };
    this.#link({ id: `${node.id} -> ${to}`, kind: "queue-dead-letter", from: node.id, to, maxReceiveCount, settings });
  }

  graph(title: string): Graph {
    const ends = [...this.ends.values()].filter(({ id }) => !this.nodes.has(id));
    return { title, nodes: [...this.nodes.values(), ...ends], edges: [...this.edges.values()] };
  }

  #subscribe(resource: ResourceOf<"subscription">, marks: Pick<GraphEdge, "forgotten" | "orphan">): void {
    const { topicArn, protocol, endpoint, fields } = resource;
    const from = this.#end("topic", topicArn);
    const kind = protocol === "sqs" ? "queue" : protocol === TO_TOPIC ? "topic" : undefined;
    const to = kind ? this.#end(kind, endpoint) : this.#endpoint(protocol, endpoint);
    // Two URLs may differ only in the secrets that are hidden.
    let id = `${from} -> ${to}`;
    for (let twin = 2; this.edges.has(id); twin++) id = `${from} -> ${to} (${twin})`;
    const filter = filterOf(fields);
    const traits = { ...(filter && { filter }), ...(fields.RawMessageDelivery === "true" && { raw: true as const }) };
    this.#link({
      id,
      kind: "subscription",
      from,
      to,
      ...traits,
      ...marks,
      settings: settingsOf("subscription", fields),
    });
    const queue = this.#deadLetterQueue(fields);
    if (!queue) return;
    const link = { from, to: queue, subscription: id, settings: {} };
    this.#link({ id: `${id} -> ${queue}`, kind: "subscription-dead-letter", ...link });
  }

  #link(edge: GraphEdge): void {
    this.edges.set(edge.id, edge);
  }

  #deadLetterQueue(fields: Fields): string | undefined {
    const arn = deadLetterOf(fields);
    return arn && this.#end("queue", arn);
  }

  #named(kind: "topic" | "queue", arn: string): Omit<GraphNode, "settings"> {
    const name = shortName(arn, this.#here);
    return { id: `${kind}:${name}`, kind, name, ...(isFifo(parseArn(arn).name) && { fifo: true }) };
  }

  #end(kind: "topic" | "queue", arn: string): string {
    const node = this.#named(kind, arn);
    this.ends.set(node.id, { ...node, external: true, settings: {} });
    return node.id;
  }

  #endpoint(protocol: string, endpoint: string): string {
    const name = shownEndpoint(maskSecrets(endpoint));
    const id = `${protocol}:${name}`;
    this.ends.set(id, { id, kind: "endpoint", name, protocol, settings: {} });
    return id;
  }
}
