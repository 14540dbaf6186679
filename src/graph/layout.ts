/**
 * Graphviz decides where everything goes, and sees only sizes. The build of it that we ship has no HTML labels and no
 * widths for letters beyond ASCII, so the drawing itself is ours.
 */

import { groupBy } from "../base/collections.js";
import { digest } from "../topology/policy.js";
import { type Frame, type Point, type Route, straightener } from "./curves.js";
import { digraph, PAGE, SMALL, statement } from "./dot.js";
import { type Arrow, type Box, type Drawing, groupsOf } from "./drawing.js";
import { type Graphviz, withGraphviz } from "./graphviz.js";
import { boxSize, type Size, textSize } from "./measure.js";
import { connectedParts, framed, packed } from "./pack.js";

export interface Layout extends Size {
  /** By key. */
  frames: Map<string, Frame>;
  routes: Map<string, Route>;
  /** An owner has one more for each connected part that it shares with others. */
  groups: { owner: string; frame: Frame }[];
}

interface Placed {
  bb: string;
  objects?: { name: string; pos?: string; bb?: string }[];
  edges?: { id: string; pos?: string; lp?: string }[];
}

const POINTS_PER_INCH = 72;
/** Boxes of one look share a width, so that they form columns. One that is wider than this stands out alone. */
const WIDEST_SHARED = 240;

/** For a small part, another layout costs milliseconds. */
const RETRIES = 8;
/** Up to this many boxes and arrows in one connected part, Graphviz takes about a second. */
const THOROUGH = 1200;

/** Stands for text of this width, at 10 points. */
function placeholder(width: number): string {
  return "x".repeat(Math.ceil(width / 5));
}

function around([x, y]: Point, size: Size): Frame {
  return { x: x - size.width / 2, y: y - size.height / 2, ...size };
}

function sizesOf(boxes: readonly Box[], variantsOf: (box: Box) => Box[]): Map<string, Size> {
  const shared = new Map<Box["look"], number>();
  const needs = boxes.map((box) => {
    const sizes = variantsOf(box).map(boxSize);
    const [width, height] = [
      Math.max(...sizes.map((size) => size.width)),
      Math.max(...sizes.map((size) => size.height)),
    ];
    if (width <= WIDEST_SHARED) shared.set(box.look, Math.max(width, shared.get(box.look) ?? 0));
    return { box, width, height };
  });
  return new Map(
    needs.map(({ box, width, height }) => [box.key, { width: Math.max(width, shared.get(box.look) ?? 0), height }]),
  );
}

/** Graphviz's search for fewer crossings and shorter lines grows with the square of the size, so a large part gets less. */
function effortFor({ boxes, arrows }: Drawing): Record<string, string> {
  const share = (THOROUGH / (boxes.length + arrows.length)) ** 2;
  return share >= 1 ? {} : { splines: "line", mclimit: share.toFixed(4), nslimit: share.toFixed(4) };
}

/** In inches. A taller graph has steeper curves, and a tangled one more of them, which need room to be told apart. */
function columnGap({ boxes, arrows }: Drawing): number {
  const beyondATree = boxes.length > SMALL ? Math.max(0, arrows.length - boxes.length) : 0;
  return Math.min(4, 0.6 + boxes.length / 100 + beyondATree / 20);
}

async function place(drawing: Drawing, sizes: Map<string, Size>, graphviz: Graphviz): Promise<Placed> {
  const font = { fontname: "Helvetica", fontsize: 10 };
  const inches = (points = 0): string => (points / POINTS_PER_INCH).toFixed(3);
  const input = digraph(drawing, {
    top: [
      statement("graph", {
        ...PAGE,
        ...font,
        ...effortFor(drawing),
        ranksep: columnGap(drawing),
      }),
      statement("node", { shape: "box", fixedsize: "true", label: "" }),
      statement("edge", { ...font, arrowsize: 0.8 }),
    ],
    group: (text) => ({ label: placeholder(textSize([{ text, style: "name" }]).width), margin: 14 }),
    box: ({ key }) => ({ width: inches(sizes.get(key)?.width), height: inches(sizes.get(key)?.height) }),
    arrow: ({ key, lines }: Arrow) => ({ id: key, label: lines.length > 0 && placeholder(textSize(lines).width) }),
  });
  return JSON.parse(await graphviz(input)) as Placed;
}

async function attempt(drawing: Drawing, sizes: Map<string, Size>, graphviz: Graphviz): Promise<Layout> {
  const { bb, objects = [], edges = [] } = await place(drawing, sizes, graphviz);
  const numbers = (text: string): number[] => text.replace("e,", "").split(",").map(Number);
  const [left = 0, bottom = 0, right = 0, top = 0] = numbers(bb);
  // Graphviz counts upward.
  const point = (text: string): Point => {
    const [x = 0, y = 0] = numbers(text);
    return [x - left, top - y];
  };
  const layout: Layout = {
    width: right - left,
    height: top - bottom,
    frames: new Map(),
    routes: new Map(),
    groups: [],
  };
  const owners = new Map(groupsOf(drawing).map(([owner], index) => [`cluster_${index}`, owner]));
  for (const { name, pos, bb: corners } of objects) {
    const [size, owner] = [sizes.get(name), owners.get(name)];
    if (size && pos) {
      layout.frames.set(name, around(point(pos), size));
    } else if (owner !== undefined && corners) {
      const [x1 = 0, y1 = 0, x2 = 0, y2 = 0] = numbers(corners);
      layout.groups.push({ owner, frame: { x: x1 - left, y: top - y2, width: x2 - x1, height: y2 - y1 } });
    }
  }
  const splines = new Map(edges.map((edge) => [edge.id, edge]));
  const found = drawing.arrows.flatMap(({ key, from, to, lines }) => {
    const { pos, lp } = splines.get(key) ?? {};
    const [start, end] = [layout.frames.get(from), layout.frames.get(to)];
    if (!pos || !start || !end) return [];
    const points = pos.split(" ").map(point);
    const tip = pos.startsWith("e,") ? points.shift() : undefined;
    return [{ key, start, end, route: { points, tip, label: lp ? around(point(lp), textSize(lines)) : undefined } }];
  });
  const straighten = straightener([...layout.frames.values(), ...found.flatMap(({ route }) => route.label ?? [])]);
  for (const { key, route, start, end } of found) layout.routes.set(key, straighten(route, start, end));
  return layout;
}

function shuffled<Mark extends Box | Arrow>(marks: readonly Mark[], seed: number): Mark[] {
  const lots = marks.map((mark) => ({ mark, lot: digest(`${seed} ${mark.key}`, 8) }));
  return lots.sort((a, b) => (a.lot < b.lot ? -1 : 1)).map(({ mark }) => mark);
}

function crossings({ routes }: Layout): number {
  const ends = [...routes.values()].map(({ points }) => [...(points[0] ?? []), ...(points.at(-1) ?? [])]);
  const pairs = ends.flatMap(([x = 0, start = 0, , end = 0]) =>
    ends.filter(([x2 = 0, start2 = 0, , end2 = 0]) => Math.abs(x - x2) < 1 && start < start2 && end > end2),
  );
  return pairs.length;
}

async function untangled(drawing: Drawing, sizes: Map<string, Size>, graphviz: Graphviz): Promise<Layout> {
  const { boxes, arrows } = drawing;
  let best = await attempt(drawing, sizes, graphviz);
  // Graphviz often keeps a crossing that another order of the same statements avoids.
  for (let seed = 0; seed < RETRIES && boxes.length <= SMALL && crossings(best) > 0; seed++) {
    const reordered = { ...drawing, boxes: shuffled(boxes, seed), arrows: shuffled(arrows, seed) };
    const other = await attempt(reordered, sizes, graphviz);
    if (crossings(other) < crossings(best)) best = other;
  }
  return best;
}

function soleOwnerOf({ boxes }: Drawing): string | undefined {
  return boxes.every(({ group }) => group === boxes[0]?.group) ? boxes[0]?.group : undefined;
}

async function inParts(drawing: Drawing, sizes: Map<string, Size>, graphviz: Graphviz): Promise<Layout> {
  const parts: { owner: string | undefined; layout: Layout }[] = [];
  for (const part of connectedParts(drawing)) {
    // The parts that have one owner share one border, which is drawn once they are packed.
    const owner = soleOwnerOf(part);
    const boxes = owner === undefined ? part.boxes : part.boxes.map((box) => ({ ...box, group: undefined }));
    parts.push({ owner, layout: await untangled({ ...part, boxes }, sizes, graphviz) });
  }
  const owned = [...groupBy(parts, ({ owner }) => owner)].map(([owner, own]) =>
    framed(packed(own.map(({ layout }) => layout)), owner),
  );
  return packed([...parts.filter(({ owner }) => owner === undefined).map(({ layout }) => layout), ...owned]);
}

/** `variantsOf` gives every form that a box must have room for. */
export function layOut(
  drawing: Drawing,
  variantsOf = (box: Box): Box[] => [box],
  signal?: AbortSignal,
): Promise<Layout> {
  const sizes = sizesOf(drawing.boxes, variantsOf);
  const arrange = drawing.boxes.length <= SMALL ? untangled : inParts;
  return withGraphviz(signal, (graphviz) => arrange(drawing, sizes, graphviz));
}
