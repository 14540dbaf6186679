/** Resources as nodes and edges, wherever they came from: the files, the version table or AWS. */

import { maskSecrets } from "../base/errors.js";
import { parseObject } from "../base/json.js";
import { deadLetterOf } from "../kinds/shared/redrive.js";
import { shownEndpoint } from "../kinds/subscription/address.js";
import type { Location } from "../topology/arn.js";
import { filterOf } from "../topology/filter/filter.js";
import type { Fields, Resource, ResourceOf } from "../topology/resource.js";
import { addAttachment, isAttachment, type Marks } from "./attachments.js";
import type { Graph, GraphEdge, GraphNode } from "./graph.js";
import { namedByArn } from "./names.js";
import { settingsOf } from "./settings.js";

/** Stands for `toTopic` where a protocol is expected. */
export const TO_TOPIC = "topic";

export class Parts {
  readonly nodes = new Map<string, GraphNode>();
  readonly edges = new Map<string, GraphEdge>();
  /** What edges point at. Each is drawn as it is here, unless `nodes` knows better. */
  readonly ends = new Map<string, GraphNode>();

  constructor(readonly here: Location) {}

  /** `more` goes on the node, or on the edge of a resource that is one. Add topics and queues before parameters. */
  add(resource: Resource, more: Marks = {}): void {
    const marks = { ...(resource.forgotten && { forgotten: true as const }), ...more };
    if (resource.kind === "subscription") this.#subscribe(resource, marks);
    if (resource.kind === "invocation") this.end(resource.functionArn);
    if (isAttachment(resource)) addAttachment(this, resource, marks);
    if (resource.kind !== "topic" && resource.kind !== "queue") return;
    const { kind, arn, fields } = resource;
    const from = this.node(arn, { ...marks, settings: settingsOf(kind, fields) });
    const to = this.#deadLetterQueue(fields);
    if (!to) return;
    const maxReceiveCount = Number(parseObject(fields.RedrivePolicy).maxReceiveCount ?? 10);
    const settings = { maxReceiveCount: String(maxReceiveCount) };
    this.link({ id: `${from} -> ${to}`, kind: "queue-dead-letter", from, to, maxReceiveCount, settings });
  }

  /** Returns its id. */
  node(arn: string, traits: Marks & Pick<GraphNode, "settings">): string {
    const node = { ...namedByArn(arn, this.here), ...traits };
    this.nodes.set(node.id, node);
    return node.id;
  }

  /** Something that an edge points at. Returns its id. */
  end(arn: string): string {
    const node = namedByArn(arn, this.here);
    // Buckets and functions are never ours, so that goes without saying.
    const couldBeOurs = node.kind === "topic" || node.kind === "queue";
    this.ends.set(node.id, { ...node, ...(couldBeOurs && { external: true }), settings: {} });
    return node.id;
  }

  link(edge: GraphEdge): void {
    this.edges.set(edge.id, edge);
  }

  has(id: string): boolean {
    return this.nodes.has(id) || this.ends.has(id);
  }

  graph(title: string): Graph {
    const ends = [...this.ends.values()].filter(({ id }) => !this.nodes.has(id));
    return { title, nodes: [...this.nodes.values(), ...ends], edges: [...this.edges.values()] };
  }

  #subscribe(resource: ResourceOf<"subscription">, marks: Pick<GraphEdge, "forgotten" | "orphan">): void {
    const { topicArn, protocol, endpoint, fields } = resource;
    const from = this.end(topicArn);
    const to = protocol === "sqs" || protocol === TO_TOPIC ? this.end(endpoint) : this.#endpoint(protocol, endpoint);
    // Two URLs may differ only in the secrets that are hidden.
    let id = `${from} -> ${to}`;
    for (let twin = 2; this.edges.has(id); twin++) id = `${from} -> ${to} (${twin})`;
    const filter = filterOf(fields);
    const traits = { ...(filter && { filter }), ...(fields.RawMessageDelivery === "true" && { raw: true as const }) };
    this.link({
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
    this.link({ id: `${id} -> ${queue}`, kind: "subscription-dead-letter", ...link });
  }

  #deadLetterQueue(fields: Fields): string | undefined {
    const arn = deadLetterOf(fields);
    return arn && this.end(arn);
  }

  #endpoint(protocol: string, endpoint: string): string {
    const name = shownEndpoint(maskSecrets(endpoint));
    const id = `${protocol}:${name}`;
    if (!this.ends.has(id)) this.ends.set(id, { id, kind: "endpoint", name, protocol, settings: {} });
    return id;
  }
}
