/** Parts of a drawing that nothing connects are laid out apart, and then set side by side. */

import { groupBy } from "../base/collections.js";
import type { Frame, Point, Route } from "./curves.js";
import type { Drawing } from "./drawing.js";
import type { Layout } from "./layout.js";
import { widthOf } from "./measure.js";

/** Width to height, as on a sheet of paper that lies on its side. */
const PAGE = Math.SQRT2;
const GAP = { across: 48, down: 18 };
const PADDING = 14;
const HEADING = 34;

export function connectedParts({ title, boxes, arrows }: Drawing): Drawing[] {
  const ends = arrows.flatMap(({ from, to }) => [
    { near: from, far: to },
    { near: to, far: from },
  ]);
  const neighbours = groupBy(ends, ({ near }) => near);
  const firsts = new Map<string, string>();
  for (const { key } of boxes) {
    if (firsts.has(key)) continue;
    const reached = new Set([key]);
    for (const near of reached) {
      firsts.set(near, key);
      for (const { far } of neighbours.get(near) ?? []) reached.add(far);
    }
  }
  const arrowsOf = groupBy(arrows, ({ from }) => firsts.get(from));
  const boxesOf = groupBy(boxes, ({ key }) => firsts.get(key));
  return [...boxesOf].map(([first, members]) => ({ title, boxes: members, arrows: arrowsOf.get(first) ?? [] }));
}

function emptyLayout(): Layout {
  return { width: 0, height: 0, frames: new Map(), routes: new Map(), groups: [] };
}

function put(whole: Layout, part: Layout, [left, top]: Point): void {
  const point = ([x, y]: Point): Point => [x + left, y + top];
  const frame = (one: Frame): Frame => ({ ...one, x: one.x + left, y: one.y + top });
  const route = ({ points, tip, label }: Route): Route => ({
    points: points.map(point),
    tip: tip && point(tip),
    label: label && frame(label),
  });
  for (const [key, one] of part.frames) whole.frames.set(key, frame(one));
  for (const [key, one] of part.routes) whole.routes.set(key, route(one));
  for (const group of part.groups) whole.groups.push({ owner: group.owner, frame: frame(group.frame) });
  whole.width = Math.max(whole.width, left + part.width);
  whole.height = Math.max(whole.height, top + part.height);
}

/** In columns, the widest first, so that each column holds parts of much the same width. */
export function packed(parts: readonly Layout[]): Layout {
  const area = parts.reduce((sum, { width, height }) => sum + (width + GAP.across) * (height + GAP.down), 0);
  const tallest = parts.reduce((most, { height }) => Math.max(most, height), Math.sqrt(area / PAGE));
  const whole = emptyLayout();
  let [left, top] = [0, 0];
  for (const part of parts.toSorted((a, b) => b.width - a.width)) {
    if (top > 0 && top + part.height / 2 > tallest) [left, top] = [whole.width + GAP.across, 0];
    put(whole, part, [left, top]);
    top += part.height + GAP.down;
  }
  return whole;
}

/** With a border around it, and its owner's name above. */
export function framed(inside: Layout, owner: string): Layout {
  const whole = emptyLayout();
  put(whole, inside, [PADDING, HEADING]);
  const width = Math.max(inside.width, widthOf({ text: owner, style: "name" })) + 2 * PADDING;
  const height = whole.height + PADDING;
  return { ...whole, width, height, groups: [{ owner, frame: { x: 0, y: 0, width, height } }] };
}
