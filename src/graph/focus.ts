/** Smaller graphs out of a large one. */

import { FanoutError } from "../base/errors.js";
import { didYouMean } from "../files/suggest.js";
import type { Graph, GraphEdge, GraphNode } from "./graph.js";

function namesOf({ kind, id, name, logicalName, fifo }: GraphNode): string[] {
  const logical = logicalName ? [logicalName, ...(fifo ? [`${logicalName}.fifo`] : [])] : [];
  const names = [...logical, name, name.replace(/\.fifo$/, "")];
  return [...names, id, ...names.map((other) => `${kind}:${other}`)];
}

/** These nodes and edges, and whatever the edges need in order to be drawn. */
function only(graph: Graph, nodes: readonly GraphNode[], edges: readonly GraphEdge[]): Graph {
  const edgeIds = new Set(edges.flatMap(({ id, subscription = id }) => [id, subscription]));
  const kept = graph.edges.filter(({ id }) => edgeIds.has(id));
  const nodeIds = new Set([...nodes.map(({ id }) => id), ...kept.flatMap(({ from, to }) => [from, to])]);
  return { ...graph, nodes: graph.nodes.filter(({ id }) => nodeIds.has(id)), edges: kept };
}

function walk(edges: readonly GraphEdge[], start: readonly GraphNode[], near: "from" | "to"): GraphEdge[] {
  const byEnd = new Map<string, GraphEdge[]>();
  for (const edge of edges) byEnd.set(edge[near], [...(byEnd.get(edge[near]) ?? []), edge]);
  const reached = new Set(start.map(({ id }) => id));
  for (const id of reached) for (const edge of byEnd.get(id) ?? []) reached.add(near === "from" ? edge.to : edge.from);
  return edges.filter((edge) => reached.has(edge[near]));
}

/** All that can send to what has this name, and everywhere that its messages can go. */
export function focusOn(graph: Graph, name: string): Graph {
  const named = graph.nodes.filter((node) => namesOf(node).includes(name));
  if (named.length === 0) {
    const guess = didYouMean(name, graph.nodes.flatMap(namesOf));
    throw new FanoutError("unknown-name", `There is no topic, queue or endpoint "${name}" in the graph.${guess}`, {
      hint: "Give a logical or a physical name. Without --focus, the graph shows them all.",
    });
  }
  const path = new Set([...walk(graph.edges, named, "from"), ...walk(graph.edges, named, "to")]);
  const ids = new Set([...path].map(({ id }) => id));
  const edges = graph.edges.filter(({ id, subscription = id }) => ids.has(id) || ids.has(subscription));
  return { ...only(graph, named, edges), title: `${graph.title}, around ${name}` };
}

/** What changes, with the routes into and out of a changed queue. A topic's other subscribers are left out. */
export function changedPart(graph: Graph): Graph {
  const nodes = graph.nodes.filter(({ change }) => change);
  const queues = new Set(nodes.filter(({ kind }) => kind === "queue").map(({ id }) => id));
  return only(
    graph,
    nodes,
    graph.edges.filter(({ change, from, to }) => change || queues.has(from) || queues.has(to)),
  );
}
