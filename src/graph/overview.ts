/** The compact drawing: a route is a line, and dead-letter queues, alarms and parameters are marks on what they serve. */

import { groupBy } from "../base/collections.js";
import { count } from "../base/units.js";
import { joined, type Line, nameLine, SIGNS, stateLines } from "./captions.js";
import { type Arrow, arrowLookOf, type Box, type Drawing, drawingOf, toneOf } from "./drawing.js";
import { deadLetterQueues, ROLES } from "./edges.js";
import type { Graph, GraphEdge, GraphNode } from "./graph.js";

type Part = GraphNode | GraphEdge;

/** The nodes that become marks. A dead-letter queue that is on a route, or has dead letters itself, stays a box. */
function foldedNodes({ nodes, edges }: Graph): Set<string> {
  const needed = edges.flatMap(({ kind, from, to }) => {
    if (ROLES[kind] === "aside" || kind === "notifies") return [];
    return ROLES[kind] === "route" ? [from, to] : [from];
  });
  const attached = edges.filter(({ kind }) => ROLES[kind] !== "route").map(({ to }) => to);
  const [stays, isAttached] = [new Set(needed), new Set(attached)];
  return new Set(nodes.map(({ id }) => id).filter((id) => isAttached.has(id) && !stays.has(id)));
}

/** By the id of each node that stays: the nodes and edges that are folded into it. */
function foldedParts({ nodes, edges }: Graph, folded: ReadonlySet<string>): Map<string, Part[]> {
  const byId = new Map<string, Part>([...nodes, ...edges].map((part) => [part.id, part]));
  const hostOf = ({ from, subscription = "" }: GraphEdge): string => {
    const route = byId.get(subscription);
    return route && "to" in route ? route.to : from;
  };
  const hidden = groupBy(edges, (edge) => (folded.has(edge.to) || folded.has(edge.from) ? hostOf(edge) : undefined));
  const partsOf = (id: string): Part[] => {
    const reached = new Set([id]);
    const found: Part[] = [];
    for (const host of reached) {
      for (const edge of hidden.get(host) ?? []) {
        found.push(edge);
        if (folded.has(edge.to)) reached.add(edge.to);
      }
    }
    return [...found, ...[...reached].slice(1).flatMap((other) => byId.get(other) ?? [])];
  };
  return new Map(nodes.filter(({ id }) => !folded.has(id)).map(({ id }) => [id, partsOf(id)]));
}

function linesOf(node: GraphNode, folded: readonly Part[]): Line[] {
  const has = (kind: Part["kind"]): boolean => folded.some((part) => part.kind === kind);
  const dead = folded.reduce((sum, part) => sum + ("depth" in part ? (part.depth?.visible ?? 0) : 0), 0);
  const isMarkChanged = !node.change && folded.some(({ change }) => change);
  return [
    nameLine(node),
    ...joined(
      "note",
      has("queue") && dead === 0 && "dead letters",
      has("alarm") && "alarm",
      has("parameter") && "parameter",
    ),
    ...joined("text", !!node.depth?.visible && count(node.depth.visible, "message")),
    ...joined("orphan", dead > 0 && `! ${count(dead, "dead letter")}`),
    ...joined(
      "orphan",
      folded.some(({ orphan }) => orphan?.includes("missing")) && "! dead-letter queue does not exist",
    ),
    ...stateLines(node),
    ...joined("changed", isMarkChanged && SIGNS.changed),
  ];
}

/** Its boxes have the keys that they have in the full drawing. */
export function overviewOf(graph: Graph): Drawing {
  const folded = foldedNodes(graph);
  const parts = foldedParts(graph, folded);
  const full = drawingOf(graph, deadLetterQueues(graph.edges.filter(({ to }) => folded.has(to))));
  const marks = new Map([...full.arrows, ...full.boxes].map((mark) => [mark.part, mark]));
  const keyOf = (id: string): string => marks.get(id)?.key ?? "";
  const nodes = new Map(graph.nodes.map((node) => [node.id, node]));
  const boxes = full.boxes.flatMap((box): Box[] => {
    const [node, own] = [nodes.get(box.part), parts.get(box.part)];
    if (!node || !own) return [];
    const tone = box.tone ?? (own.some(({ change }) => change) ? "changed" : undefined);
    return [{ ...box, tone, lines: linesOf(node, own), folded: own.map(({ id }) => id) }];
  });
  const arrows = graph.edges
    .filter(({ from, to }) => parts.has(from) && parts.has(to))
    .map(
      (edge): Arrow => ({
        key: keyOf(edge.id),
        part: edge.id,
        look: arrowLookOf(edge),
        from: keyOf(edge.from),
        to: keyOf(edge.to),
        tone: toneOf(edge),
        lines: stateLines(edge).slice(0, 1),
      }),
    );
  return { title: graph.title, boxes, arrows };
}
