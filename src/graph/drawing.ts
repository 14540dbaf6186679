/** A graph as boxes and arrows, before any format or layout. */

import { edgeLines, type Line, nodeLines, type Tone } from "./captions.js";
import type { Graph, GraphEdge, GraphNode } from "./graph.js";

interface Mark {
  /** Letters, digits and `_`, so that no format has to quote it. */
  key: string;
  /** The id of the node or the edge that it shows. */
  part: string;
  tone?: Tone | undefined;
  lines: Line[];
}

export interface Box extends Mark {
  look: GraphNode["kind"] | "dead-letters" | "subscription";
  fifo?: boolean | undefined;
  /** Not managed here, or not there at all. */
  outside?: boolean | undefined;
  filtered?: boolean;
  group: string | undefined;
}

export interface Arrow extends Mark {
  /** A subscription is a box, with a `stem` before it and a `delivery` after. */
  look: Exclude<GraphEdge["kind"], "subscription"> | "stem" | "delivery";
  from: string;
  to: string;
}

export interface Drawing {
  title: string;
  boxes: Box[];
  arrows: Arrow[];
}

export function deadLetterQueues(edges: readonly GraphEdge[]): Set<string> {
  return new Set(edges.filter(({ kind }) => kind !== "subscription").map(({ to }) => to));
}

function toneOf({ change, orphan }: GraphNode | GraphEdge): Tone | undefined {
  return change ?? (orphan && "orphan");
}

/** What can differ between two versions of a node or an edge. */
export function traitsOf(
  part: GraphNode | GraphEdge,
  deadLetters: ReadonlySet<string>,
): Pick<Box, "lines" | "outside" | "filtered"> {
  if ("from" in part) return { lines: edgeLines(part), filtered: part.filter !== undefined };
  const outside = part.external || part.forgotten || part.orphan?.includes("missing");
  return { lines: nodeLines(part, deadLetters.has(part.id)), outside };
}

function keyMaker(): (id: string) => string {
  const keys = new Map<string, string>();
  const taken = new Set<string>();
  return (id) => {
    const known = keys.get(id);
    if (known) return known;
    const stem = id
      .replace(" -> ", "_to_")
      .replace(/[^a-z0-9]+/gi, "_")
      .slice(0, 100);
    let key = stem;
    for (let twin = 2; taken.has(key); twin++) key = `${stem}_${twin}`;
    taken.add(key);
    keys.set(id, key);
    return key;
  };
}

export function drawingOf({ title, nodes, edges }: Graph, deadLetters = deadLetterQueues(edges)): Drawing {
  const keyOf = keyMaker();
  const owners = new Map(nodes.map(({ id, owner, external }) => [id, external ? undefined : owner]));
  // An endpoint has no owner of its own, and is kept near a topic that feeds it.
  const endpoints = new Set(nodes.filter(({ kind }) => kind === "endpoint").map(({ id }) => id));
  for (const { from, to } of edges) if (endpoints.has(to)) owners.set(to, owners.get(from));
  const boxes = nodes.map(
    (node): Box => ({
      key: keyOf(node.id),
      part: node.id,
      look: deadLetters.has(node.id) ? "dead-letters" : node.kind,
      tone: toneOf(node),
      ...traitsOf(node, deadLetters),
      fifo: node.fifo,
      group: owners.get(node.id),
    }),
  );
  const arrows = edges.flatMap((edge): Arrow[] => {
    const [key, from, to] = [keyOf(edge.id), keyOf(edge.subscription ?? edge.from), keyOf(edge.to)];
    const mark = { key, part: edge.id, tone: toneOf(edge), lines: [] };
    if (edge.kind !== "subscription") return [{ ...mark, look: edge.kind, from, to, lines: edgeLines(edge) }];
    const group = owners.get(edge.to) ?? owners.get(edge.from);
    boxes.push({ ...mark, look: "subscription", ...traitsOf(edge, deadLetters), group });
    return [
      { ...mark, key: keyOf(`${edge.id} stem`), look: "stem", from, to: key },
      { ...mark, key: keyOf(`${edge.id} delivery`), look: "delivery", from: key, to },
    ];
  });
  return { title, boxes, arrows };
}

/** The boxes of each owner, in order of name, and under `undefined` those that have none. */
export function groupsOf({ boxes }: Drawing): [string | undefined, Box[]][] {
  const names = [...new Set(boxes.map(({ group }) => group))].sort();
  return names.map((name) => [name, boxes.filter(({ group }) => group === name)]);
}
