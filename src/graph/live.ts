import type { Found } from "../analysis/estate.js";
import type { Link } from "../kinds/kind.js";
import { keyOf, linksOf, rulesOf } from "../kinds/lookup.js";
import { type Location, parseArn, shortName } from "../topology/arn.js";
import { type Address, type Fields, OWNER, statementsOf } from "../topology/resource.js";
import type { Topology } from "../topology/topology.js";
import { addAttachment, isAttachment, type Marks } from "./attachments.js";
import { routedNodes } from "./edges.js";
import type { Graph, GraphNode, Orphan } from "./graph.js";
import { Parts } from "./parts.js";

export interface Surroundings {
  /** `near` has the ARNs that it was found attached to. One that could not be read has no fields. */
  attachments: { address: Address; near: string[]; fields: Fields | undefined }[];
  /** By the ARN of a topic or a queue: the kinds of neighbour that could not be looked for. */
  unverified: ReadonlyMap<string, string[]>;
}

interface Reading extends Surroundings {
  title: string;
  here: Location;
  prefix: string | undefined;
  /** The project's own, for its logical names. */
  declared: Topology | undefined;
}

function wasRead(arn: string, { here, prefix = "" }: Reading): boolean {
  const name = shortName(arn, here);
  return name !== arn && name.startsWith(prefix);
}

/** S3, EventBridge, or a topic that was not read may feed a queue, and only its policy tells. */
function isFedFromOutside(fields: Fields, reading: Reading, estate: ReadonlyMap<string, Found>): boolean {
  const senders = statementsOf(fields).flatMap(({ Effect, Principal, Condition }) =>
    Effect === "Allow" ? (JSON.stringify([Principal, Condition]).match(/arn:[^"]+/g) ?? []) : [],
  );
  return senders.some((arn) => parseArn(arn).service !== "sns" || !wasRead(arn, reading) || estate.get(arn)?.hidden);
}

function flag(node: GraphNode, orphan: Orphan): void {
  node.orphan = [...(node.orphan ?? []), orphan];
}

/** All that is known of a neighbour that could not be read is what it was found attached to. */
function presumedLinks(address: Address, near: readonly string[]): Link[] {
  const route = { moves: "in place", takesSeconds: 0, needsConfirming: false } as const;
  const isSender = rulesOf(address).neighbour === "sender";
  return near.map((to) => (isSender ? { is: "delivers", from: keyOf(address), to, route } : { is: "needs", to }));
}

function addAttachments(parts: Parts, reading: Reading): void {
  for (const { address, near, fields } of reading.attachments) {
    const ours = reading.declared?.resources.get(keyOf(address));
    const resource = { ...address, fields: fields ?? ours?.fields ?? {} };
    if (!isAttachment(resource)) continue;
    const links = fields || ours ? linksOf(resource, parts.here) : presumedLinks(address, near);
    if (reading.prefix && !links.some(({ to }) => wasRead(to, reading))) continue;
    const owner = resource.fields[OWNER];
    const marks: Marks = {
      ...(owner && { owner }),
      ...(!owner && !ours && { external: true }),
      ...(!fields && { unverified: true }),
    };
    addAttachment(parts, resource, marks, links);
  }
}

/** What AWS holds, with depths, owners and orphans. */
export function liveGraph(estate: ReadonlyMap<string, Found>, reading: Reading): Graph {
  const { here, prefix = "", declared } = reading;
  const parts = new Parts(here);
  const routed = new Set<string>();
  for (const [key, { address, fields, depth, pending, hidden }] of estate) {
    const owner = fields[OWNER];
    const name = declared?.sources.get(key)?.name ?? declared?.externals.get(key)?.name;
    const unverifiedNeighbours = reading.unverified.get(key);
    parts.add(
      { ...address, fields },
      {
        ...(name && { logicalName: name.logical }),
        ...(owner && { owner }),
        ...(depth && { depth }),
        ...(pending && { orphan: ["pending"] }),
        ...(hidden && { unverified: true }),
        ...(unverifiedNeighbours && { unverifiedNeighbours }),
      },
    );
    if (address.kind === "queue" && isFedFromOutside(fields, reading, estate))
      routed.add(`queue:${shortName(key, here)}`);
  }
  addAttachments(parts, reading);
  for (const id of routedNodes(parts.edges.values())) routed.add(id);
  const graph = parts.graph(reading.title);
  for (const node of graph.nodes) {
    if (node.unverified || (node.kind !== "topic" && node.kind !== "queue")) continue;
    if (parts.nodes.has(node.id)) {
      if (!routed.has(node.id)) flag(node, "no-route");
      if (!node.owner) flag(node, "no-owner");
    } else if (node.kind === "queue" && !node.name.startsWith("arn:") && node.name.startsWith(prefix)) {
      delete node.external;
      flag(node, "missing");
    }
  }
  return graph;
}
