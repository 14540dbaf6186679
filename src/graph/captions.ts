/** The words in a picture. Everything that colour says is said here too. */

import { count } from "../base/units.js";
import { parseArn } from "../topology/arn.js";
import { filterOf } from "../topology/filter/filter.js";
import { summarizeFilter } from "../topology/filter/summary.js";
import type { GraphChange, GraphEdge, GraphNode, Orphan } from "./graph.js";
import { settingText } from "./settings.js";

export type Tone = GraphChange | "orphan";

export interface Line {
  text: string;
  style: "name" | "text" | "note" | "detail" | Tone;
}

const LONGEST = 48;
const MOST_DETAILS = 4;
const SIGNS: Record<GraphChange, string> = { added: "+ added", changed: "~ changed", removed: "− removed" };
const ORPHANS: Record<Orphan, string> = {
  "no-route": "no route",
  "no-owner": "no owner",
  missing: "does not exist",
  pending: "not confirmed",
};

/** Spells out what XML forbids, and what would break a line or turn it around. */
export function visible(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\p{Noncharacter_Code_Point}]/gu,
    (character) => `\\u${character.codePointAt(0)?.toString(16).padStart(4, "0")}`,
  );
}

function line(style: Line["style"], text: string, longest = 2 * LONGEST): Line {
  const letters = [...visible(text)];
  const half = longest / 2;
  // Names and URLs differ at both ends.
  const short = letters.length > longest ? [...letters.slice(0, half), "…", ...letters.slice(1 - half)] : letters;
  return { style, text: short.join("") };
}

function joined(style: Line["style"], ...phrases: (string | false | undefined)[]): Line[] {
  const text = phrases.filter(Boolean).join(" · ");
  return text ? [line(style, text)] : [];
}

function changeDetails(part: GraphNode | GraphEdge): string[] {
  const { before = {}, settings } = part;
  const { filterPolicy, filterPolicyScope, redrivePolicy: _drawn, ...rest } = before;
  const others = Object.entries(rest).map(([name, was]) => {
    const [from, to] = [was, settings[name]].map((value) => settingText(part, name, value));
    return name.startsWith("policy.") ? name : `${name}: ${from} → ${to}`;
  });
  if (filterPolicy === undefined && filterPolicyScope === undefined) return others;
  const was = { ...settings, ...before };
  const filter = filterOf({ FilterPolicy: was.filterPolicy, FilterPolicyScope: was.filterPolicyScope });
  const scope = filter && filterPolicyScope !== undefined ? ` (${scopeText(filter)})` : "";
  return [`was: ${summarizeFilter(filter).join(", ") || "every message"}${scope}`, ...others];
}

function marks(part: GraphNode | GraphEdge): Line[] {
  const { change, orphan = [] } = part;
  const details = changeDetails(part);
  if (details.length > MOST_DETAILS)
    details.splice(MOST_DETAILS - 1, Infinity, `and ${details.length - MOST_DETAILS + 1} more`);
  return [
    ...(part.unverified ? [line("orphan", "? unverified")] : []),
    ...(orphan.length > 0 ? [line("orphan", `! ${orphan.map((reason) => ORPHANS[reason]).join(", ")}`)] : []),
    ...(change ? [line(change, SIGNS[change])] : []),
    ...details.map((detail) => line("detail", detail, 60)),
  ];
}

function scopeText({ scope }: NonNullable<GraphEdge["filter"]>): string {
  return scope === "MessageBody" ? "body filter" : "attribute filter";
}

export function nodeLines(node: GraphNode, takesDeadLetters: boolean): Line[] {
  const { kind, name, protocol, fifo, external, forgotten, owner, depth } = node;
  const arn = name.startsWith("arn:") ? parseArn(name) : undefined;
  const [, host, path] = /^https?:\/\/(?:[^/@]*@)?([^/?#]*)(.*)/is.exec(name) ?? [];
  const short = host || arn?.name.replace(/^(function:|deliverystream\/|endpoint\/)/, "") || name;
  const what = protocol ? `${protocol} endpoint` : takesDeadLetters ? "dead-letter queue" : kind;
  const whose = external ? (owner ? `owned by ${owner}` : "external") : forgotten && "forgotten";
  return [
    line("name", short, protocol ? LONGEST : undefined),
    ...(path && path !== "/" ? [line("text", path, LONGEST)] : []),
    ...joined("note", fifo ? `FIFO ${what}` : what, whose),
    ...joined("note", arn?.account, arn?.region),
    ...joined(
      "text",
      depth && count(depth.visible, "message"),
      !!depth?.inFlight && count(depth.inFlight, "in flight", "in flight"),
      !!depth?.delayed && count(depth.delayed, "delayed", "delayed"),
    ),
    ...marks(node),
  ];
}

export function edgeLines(edge: GraphEdge): Line[] {
  const { kind, filter, raw, forgotten, maxReceiveCount = 0, change, before } = edge;
  if (kind === "subscription") {
    // Nothing is known of a subscription's settings until it is confirmed.
    const unfiltered = edge.orphan || edge.unverified ? [] : ["every message"];
    return [
      ...(filter ? summarizeFilter(filter) : unfiltered).map((text) => line("text", text, 64)),
      ...joined("note", filter && scopeText(filter), raw && "raw delivery", forgotten && "forgotten"),
      ...marks(edge),
    ];
  }
  const was = before?.maxReceiveCount ? `${before.maxReceiveCount} → ` : "";
  const text = kind === "queue-dead-letter" ? `after ${was}${count(maxReceiveCount, "receive")}` : "if undeliverable";
  return [change ? line(change, `${SIGNS[change].charAt(0)} ${text}`) : line("note", text)];
}
