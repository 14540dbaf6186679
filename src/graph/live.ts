import type { Found } from "../analysis/estate.js";
import { type Location, parseArn, shortName } from "../topology/arn.js";
import { type Fields, OWNER, statementsOf } from "../topology/resource.js";
import type { Topology } from "../topology/topology.js";
import type { Graph, GraphNode, Orphan } from "./graph.js";
import { Parts } from "./parts.js";

interface Reading {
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

/** What AWS holds, with depths, owners and orphans. */
export function liveGraph(estate: ReadonlyMap<string, Found>, reading: Reading): Graph {
  const { here, prefix = "", declared } = reading;
  const parts = new Parts(here);
  const routed = new Set<string>();
  for (const [key, { address, fields, depth, pending, hidden }] of estate) {
    const owner = fields[OWNER];
    const name = declared?.sources.get(key)?.name ?? declared?.externals.get(key)?.name;
    parts.add(
      { ...address, fields },
      {
        ...(name && { logicalName: name.logical }),
        ...(owner && { owner }),
        ...(depth && { depth }),
        ...(pending && { orphan: ["pending"] }),
        ...(hidden && { unverified: true }),
      },
    );
    if (address.kind === "queue" && isFedFromOutside(fields, reading, estate))
      routed.add(`queue:${shortName(key, here)}`);
  }
  for (const { kind, from, to } of parts.edges.values()) {
    routed.add(to);
    if (kind === "subscription") routed.add(from);
  }
  const graph = parts.graph(reading.title);
  for (const node of graph.nodes) {
    if (node.unverified) continue;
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
