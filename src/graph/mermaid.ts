import { type Line, visible } from "./captions.js";
import { type Arrow, type Box, type Drawing, groupsOf } from "./drawing.js";
import { coloursOf, isDashed, light, typeOf } from "./palette.js";

const SHAPES: Record<Box["look"], [string, string]> = {
  topic: ["([", "])"],
  queue: ["[", "]"],
  "dead-letters": ["[", "]"],
  endpoint: [">", "]"],
  subscription: ["(", ")"],
  bucket: ["[\\", "/]"],
  rule: ["{{", "}}"],
  function: ["[/", "/]"],
  alarm: ["[/", "\\]"],
  parameter: ["[(", ")]"],
};

const LINKS: Record<Arrow["look"], string> = {
  stem: "---",
  delivery: "-->",
  "queue-dead-letter": "-.->",
  "subscription-dead-letter": "-..-o",
  aside: "-.-",
};

/** A label is read as Mermaid, then as Markdown, then as HTML. Only punctuation inside a word is safe in all three. */
const UNSAFE = /(?<!www)(?<=[a-z0-9])[-_./](?=[a-z0-9])|([!-/:-@[-`{-~°¶ß\ufb02\u200b])/gi;

function escaped(text: string): string {
  return (
    text
      // Mermaid finds formulas and icons even behind entities, and a direction anywhere in a line.
      .replace(/\$(?=\$)|:(?=fa-)|direction(?=\s+[A-Z]{2})/g, "$&\u200b")
      .replace(UNSAFE, (whole, unsafe?: string) => (unsafe ? `#${unsafe.charCodeAt(0)};` : whole))
  );
}

function label(lines: readonly Line[]): string {
  const rows = lines.map(({ text, style }) => {
    const tag = typeOf(style).bold ? "b" : style === "note" ? "i" : undefined;
    return tag ? `<${tag}>${escaped(text)}</${tag}>` : escaped(text);
  });
  return `"${rows.join("<br>")}"`;
}

function classOf({ look, outside, tone, fifo }: Box): string {
  return [look.replace("-", "_"), fifo && "fifo", outside && "outside", tone].filter(Boolean).join("_");
}

/** Text has a colour of its own, since a dark theme would put light text on these fills. */
function classDefinition(box: Box): string {
  const { fill, edge } = coloursOf(box);
  const width = box.fifo || (box.tone && box.tone !== "removed") ? ",stroke-width:3px" : "";
  const dashes = isDashed(box) ? ",stroke-dasharray:5 4" : "";
  return `classDef ${classOf(box)} fill:${light(fill)},stroke:${light(edge)},color:${light(typeOf("name", box).colour)}${width}${dashes}`;
}

function boxStatement(box: Box): string {
  const [open, close] = box.fifo && box.look !== "topic" ? ["[[", "]]"] : SHAPES[box.look];
  return `${box.key}${open}${label(box.lines)}${close}:::${classOf(box)}`;
}

function subgraph([owner, boxes]: [string | undefined, Box[]], index: number): string[] {
  const statements = boxes.map(boxStatement);
  if (owner === undefined) return statements;
  const heading = `subgraph owner_${index}["${escaped(visible(owner))}"]`;
  return [
    heading,
    ...statements.map((line) => `  ${line}`),
    "end",
    `style owner_${index} fill:none,stroke:${light("line")}`,
  ];
}

function linkStyles(arrows: readonly Arrow[]): string[] {
  return [...new Set(arrows.flatMap(({ tone }) => tone ?? []))].map((tone) => {
    const indexes = arrows.flatMap((arrow, index) => (arrow.tone === tone ? [index] : []));
    return `linkStyle ${indexes.join()} stroke:${light(tone)},stroke-width:2px`;
  });
}

/** It has no legend: every box and every dotted link says in words what it is. */
export function toMermaid(drawing: Drawing): string {
  const { boxes, arrows } = drawing;
  const statements = [
    '%%{init: {"flowchart": {"wrappingWidth": 400, "rankSpacing": 80, "nodeSpacing": 30}}}%%',
    ...(boxes.length > 0 ? groupsOf(drawing).flatMap(subgraph) : ['empty["no topics or queues"]']),
    ...arrows.map(
      ({ from, to, look, lines }) => `${from} ${LINKS[look]}${lines.length > 0 ? `|${label(lines)}|` : ""} ${to}`,
    ),
    ...new Set(boxes.map(classDefinition)),
    ...linkStyles(arrows),
  ];
  return `flowchart LR\n${statements.map((statement) => `  ${statement}\n`).join("")}`;
}
