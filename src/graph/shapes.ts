/** Boxes, arrows and words as SVG. Users' text enters only through `words`. */

import type { Line } from "./captions.js";
import type { Frame, Point, Route } from "./curves.js";
import type { Arrow, Box } from "./drawing.js";
import { GUTTER, LEADING, textSize, widthOf } from "./measure.js";
import { coloursOf, isDashed, type Look, light, strokeOf, typeOf } from "./palette.js";

type Attributes = Record<string, string | number | false | undefined>;

/** Each on a grid of 16. */
const ICONS: Record<Box["look"] | "filter", string> = {
  topic: "M1 8h14M5 8c5 0 3-6 10-6M5 8c5 0 3 6 10 6",
  queue: "M1 3h14v10H1zM5.7 3v10M10.3 3v10",
  "dead-letters": "M1 3h14v10H1zM5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4",
  endpoint: "M6 3H2v11h11v-4M7 9l7-7M9 2h5v5",
  subscription: "M2 8h12M10 4l4 4-4 4",
  bucket: "M2 4c0-2.7 12-2.7 12 0s-12 2.7-12 0l2 9c0 2 8 2 8 0l2-9",
  rule: "M9 1L3 9h5l-1 6 6-8H8z",
  function: "M3 2h3l6 12h2M8.3 6.6L3 14",
  alarm: "M2 12h12l-2-3V6a4 4 0 0 0-8 0v3zM6.5 14.5h3",
  parameter: "M2 5h12M2 11h12M6 3v4M10 9v4",
  filter: "M2 3h12l-4.5 5.5V14l-3-1.5v-4z",
};
const RADII: Partial<Record<Box["look"], number>> = { topic: 24, endpoint: 10, subscription: 8 };

/** The looks that are not rectangles, from the top left corner. `s` is how far a side slants or bulges. */
const OUTLINES: Partial<Record<Box["look"], (width: number, height: number, s: number) => string>> = {
  bucket: (w, h, s) => `m${-s / 2} 0h${w + s}l${-s} ${h}h${s - w}z`,
  alarm: (w, h, s) => `m${s / 2} 0h${w - s}l${s} ${h}h${-w - s}z`,
  function: (w, h, s) => `m${s / 2} 0h${w}l${-s} ${h}h${-w}z`,
  rule: (w, h, s) => `m${s} 0h${w - 2 * s}l${s} ${h / 2}l${-s} ${h / 2}h${2 * s - w}l${-s} ${-h / 2}z`,
  parameter: (w, h, s) =>
    `m0 ${s / 2}a${w / 2} ${s / 2} 0 0 1 ${w} 0v${h - s}a${w / 2} ${s / 2} 0 0 1 ${-w} 0zm0 0a${w / 2} ${s / 4} 0 0 0 ${w} 0`,
};
const SLANT = 10;
const DASHES = { solid: undefined, dashed: "6 4", dotted: "0.1 4.5" };

function short(value: number): number {
  return Math.round(value * 10) / 10;
}

export function tag(name: string, attributes: Attributes, content?: string): string {
  const given = Object.entries(attributes).filter(([, value]) => value !== undefined && value !== false);
  const pairs = given.map(([key, value]) => ` ${key}="${typeof value === "number" ? short(value) : value}"`).join("");
  return content === undefined ? `<${name}${pairs}/>` : `<${name}${pairs}>${content}</${name}>`;
}

export function escaped(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** Lines that start at `x`, and are centred on `middle` from top to bottom. */
export function words(lines: readonly Line[], [x, middle]: Point, box?: Look): string {
  let top = middle - textSize(lines).height / 2;
  const rows = lines.map(({ text, style }) => {
    const { size, colour, bold } = typeOf(style, box);
    const y = top + LEADING / 2 + size * 0.84;
    top += size + LEADING;
    const struck = box?.tone === "removed" && (style === "name" || style === "text");
    const type = { "font-size": size, "font-weight": bold && "bold", "text-decoration": struck && "line-through" };
    // Another font than the one that was measured is fitted into the same room.
    const fit = { textLength: widthOf({ text, style }), lengthAdjust: "spacingAndGlyphs" };
    return tag("text", { x, y, ...type, ...fit, fill: light(colour) }, escaped(text));
  });
  return rows.join("");
}

export function outline(box: Look & Pick<Box, "fifo">, { x, y, width, height }: Frame): string {
  const { fill, edge } = coloursOf(box);
  const radius = Math.min(RADII[box.look] ?? 2, height / 2);
  const inset = (by: number): Attributes => {
    return { x: x + by, y: y + by, width: width - 2 * by, height: height - 2 * by, rx: Math.max(0, radius - by) };
  };
  const pen = {
    stroke: light(edge),
    "stroke-width": box.tone && box.tone !== "removed" ? 2.4 : 1.2,
    "stroke-dasharray": isDashed(box) && "5 3",
  };
  const path = OUTLINES[box.look]?.(Math.round(width), Math.round(height), Math.min(SLANT, Math.round(height / 3)));
  if (path) return tag("path", { d: `M${short(x)} ${short(y)}${path}`, fill: light(fill), ...pen });
  const second = { fill: "none", stroke: light(fill === "topic" ? "onTopic" : edge), "stroke-width": 1.2 };
  return (
    tag("rect", { ...inset(0), fill: light(fill), ...pen }) +
    (box.fifo ? tag("rect", { ...inset(3.2), ...second }) : "")
  );
}

export function boxShape(box: Box, frame: Frame): string {
  const { fill, edge } = coloursOf(box);
  const [x, middle] = [frame.x + (box.look === "topic" ? 3 : 0), frame.y + frame.height / 2];
  const icon = tag("path", {
    d: ICONS[box.filtered ? "filter" : box.look],
    transform: `translate(${short(x + 12)} ${short(middle - 8)})`,
    fill: "none",
    stroke: light(fill === "topic" ? "onTopic" : edge === "cardEdge" ? "line" : edge),
    "stroke-width": 1.4,
    "stroke-linecap": "round",
  });
  return outline(box, frame) + icon + words(box.lines, [x + GUTTER, middle], box);
}

function head([x, y]: Point, tip: Point): string {
  const [across, down] = [(tip[1] - y) * 0.45, (x - tip[0]) * 0.45];
  return [tip, [x + across, y + down], [x - across, y - down]].map((corner) => corner.map(short).join()).join(" ");
}

export function arrowShape(arrow: Pick<Arrow, "look" | "tone" | "lines">, { points, tip, label }: Route): string {
  const { colour, style } = strokeOf(arrow);
  const [start, ...curves] = points.map((point) => point.map(short).join());
  const line = tag("path", {
    d: `M${start}C${curves.join(" ")}`,
    fill: "none",
    stroke: light(colour),
    "stroke-width": arrow.tone === "added" || style === "dotted" ? 2.2 : 1.3,
    "stroke-dasharray": DASHES[style],
    "stroke-linecap": style === "dotted" && "round",
  });
  const end = points.at(-1);
  const point = tip && end ? tag("polygon", { points: head(end, tip), fill: light(colour) }) : "";
  return line + point + (label ? words(arrow.lines, [label.x, label.y + label.height / 2 - 2]) : "");
}
