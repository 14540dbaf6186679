import type { Line } from "./captions.js";
import type { Arrow, Box } from "./drawing.js";

/** Each colour on a light page, then on a dark one. The light ones are distinct, since the dark theme finds them by value. */
export const PALETTE = {
  paper: ["#ffffff", "#0d1117"],
  ink: ["#1f2328", "#e6edf3"],
  muted: ["#59636e", "#9ea7b3"],
  line: ["#57606a", "#8b949e"],
  faint: ["#a8b1bb", "#566070"],
  card: ["#f6f8fa", "#161b22"],
  cardEdge: ["#d1d9e0", "#3d444d"],
  group: ["#fbfcfd", "#10151c"],
  topic: ["#4338ca", "#4f46e5"],
  topicEdge: ["#3730a3", "#a5b4fc"],
  onTopic: ["#fefeff", "#ffffff"],
  onTopicMuted: ["#dfe3ff", "#dfe3ff"],
  queue: ["#e0f2fe", "#0c2d48"],
  queueEdge: ["#0369a1", "#58b6f0"],
  dead: ["#fff7ed", "#2b1d10"],
  deadEdge: ["#b45309", "#e0a04a"],
  endpoint: ["#f0fdfa", "#0b2b28"],
  endpointEdge: ["#0f766e", "#45c4b0"],
  sender: ["#fefce8", "#2a2508"],
  senderEdge: ["#854d0e", "#d9b44a"],
  alarm: ["#fdf2f8", "#301222"],
  alarmEdge: ["#be185d", "#f08ab8"],
  parameter: ["#f1f5f9", "#1a222e"],
  parameterEdge: ["#475569", "#94a3b8"],
  added: ["#1a7f37", "#3fb950"],
  changed: ["#8250df", "#c297ff"],
  removed: ["#cf222e", "#ff7b72"],
  orphan: ["#c4162a", "#ff7b72"],
} as const;

export type Colour = keyof typeof PALETTE;

export function light(colour: Colour): string {
  return PALETTE[colour][0];
}

export type Look = Pick<Box, "look" | "outside" | "tone">;

const LOOKS: Record<Box["look"], { fill: Colour; edge: Colour }> = {
  topic: { fill: "topic", edge: "topicEdge" },
  queue: { fill: "queue", edge: "queueEdge" },
  "dead-letters": { fill: "dead", edge: "deadEdge" },
  endpoint: { fill: "endpoint", edge: "endpointEdge" },
  bucket: { fill: "sender", edge: "senderEdge" },
  rule: { fill: "sender", edge: "senderEdge" },
  function: { fill: "endpoint", edge: "endpointEdge" },
  alarm: { fill: "alarm", edge: "alarmEdge" },
  parameter: { fill: "parameter", edge: "parameterEdge" },
  subscription: { fill: "card", edge: "cardEdge" },
};

/** What is marked or someone else's is hollow, so that the mark can be read. */
export function coloursOf({ look, outside, tone }: Look): { fill: Colour; edge: Colour } {
  const { fill, edge } = LOOKS[look];
  const hollow = outside || tone === "removed" || (tone && look === "topic");
  return { fill: hollow ? "paper" : fill, edge: tone ?? edge };
}

export function isDashed({ outside, tone }: Look): boolean {
  return outside === true || tone === "removed";
}

export function strokeOf({ look, tone }: Pick<Arrow, "look" | "tone">): {
  colour: Colour;
  style: "solid" | "dashed" | "dotted";
} {
  if (look === "queue-dead-letter") return { colour: tone ?? "deadEdge", style: "dashed" };
  if (look === "subscription-dead-letter") return { colour: tone ?? "deadEdge", style: "dotted" };
  if (look === "aside") return { colour: tone ?? "faint", style: "solid" };
  return { colour: tone ?? "line", style: "solid" };
}

/** How a line is set, in a box or beside an arrow. */
export function typeOf(style: Line["style"], box?: Look): { size: number; colour: Colour; bold: boolean } {
  const onTopic = box && coloursOf(box).fill === "topic";
  switch (style) {
    case "name":
      return { size: 14, colour: onTopic ? "onTopic" : "ink", bold: true };
    case "text":
      return { size: 12, colour: "ink", bold: false };
    case "note":
      return { size: 11, colour: onTopic ? "onTopicMuted" : "muted", bold: false };
    case "detail":
      return { size: 11, colour: "changed", bold: false };
    default:
      return { size: 11, colour: style, bold: true };
  }
}
