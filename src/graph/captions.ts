/** The words in a picture. Everything that colour says is said here too. */

import { listOf, parseJson } from "../base/json.js";
import { count } from "../base/units.js";
import { parseArn } from "../topology/arn.js";
import { listSome } from "../topology/filter/quote.js";
import { isResource, ROLES } from "./edges.js";
import { FILTER_SETTINGS, filterChange, filterLines } from "./filters.js";
import type { GraphChange, GraphEdge, GraphNode, Orphan } from "./graph.js";
import { bareName } from "./names.js";
import { settingText } from "./settings.js";

export type Tone = GraphChange | "orphan";

export interface Line {
  text: string;
  style: "name" | "text" | "note" | "detail" | Tone;
}

const LONGEST = 48;
const LONGEST_DETAIL = 60;
const URL_PARTS = /^https?:\/\/(?:[^/@]*@)?([^/?#]*)(.*)/is;
const MOST_DETAILS = 4;
export const SIGNS: Record<GraphChange, string> = { added: "+ added", changed: "~ changed", removed: "− removed" };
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

export function joined(style: Line["style"], ...phrases: (string | false | undefined)[]): Line[] {
  const text = phrases.filter(Boolean).join(" · ");
  return text ? [line(style, text)] : [];
}

/** A short filter is given as it was. Of a long one only the difference is, which its summary might leave out. */
function filterDetails({ settings, before = {} }: GraphNode | GraphEdge): string[] {
  if (!FILTER_SETTINGS.some((name) => name in before)) return [];
  const was = { ...settings, ...before };
  const scope = "filterPolicyScope" in before && was.filterPolicy ? ` (${scopeText(was.filterPolicyScope)})` : "";
  const whole = `was: ${filterLines(was, { whole: true }).join(", ") || "every message"}${scope}`;
  const isShownWhole = filterLines(settings, { whole: true }).every((text) => filterLines(settings).includes(text));
  if (whole.length <= LONGEST_DETAIL && isShownWhole) return [whole];
  const { added, removed } = filterChange(was, settings);
  const items = [...removed.map((item) => `− ${item}`), ...added.map((item) => `+ ${item}`)];
  return [...(scope ? [`was: ${scopeText(was.filterPolicyScope)}`] : []), ...(items.length > 0 ? items : [whole])];
}

function changeDetails(part: GraphNode | GraphEdge): string[] {
  const { before = {}, settings } = part;
  const others = Object.entries(before)
    .filter(([name]) => name !== "redrivePolicy" && !FILTER_SETTINGS.includes(name))
    .map(([name, was]) => {
      const [from, to] = [was, settings[name]].map((value) => settingText(part, name, value));
      return name.startsWith("policy.") ? name : `${name}: ${from} → ${to}`;
    });
  return [...filterDetails(part), ...others];
}

/** Whether it is unverified, an orphan or changed. */
export function stateLines({ unverified, change, orphan = [] }: GraphNode | GraphEdge): Line[] {
  return [
    ...(unverified ? [line("orphan", "? unverified")] : []),
    ...(orphan.length > 0 ? [line("orphan", `! ${orphan.map((reason) => ORPHANS[reason]).join(", ")}`)] : []),
    ...(change ? [line(change, SIGNS[change])] : []),
  ];
}

function marks(part: GraphNode | GraphEdge): Line[] {
  const details = changeDetails(part);
  if (details.length > MOST_DETAILS)
    details.splice(MOST_DETAILS - 1, Infinity, `and ${details.length - MOST_DETAILS + 1} more`);
  return [...stateLines(part), ...details.map((detail) => line("detail", detail, LONGEST_DETAIL))];
}

function scopeText(scope: string | null | undefined): string {
  return scope === "MessageBody" ? "body filter" : "attribute filter";
}

function conditionLines({ settings }: GraphNode | GraphEdge): Line[] {
  return filterLines(settings).map((text) => line("text", text, 64));
}

/** What makes a rule or an alarm fire. */
function causeLines(node: GraphNode): Line[] {
  const { scheduleExpression, state, when = "", threshold = "0" } = node.settings;
  if (node.kind === "rule")
    return [...conditionLines(node), ...joined("text", scheduleExpression, state === "DISABLED" && "disabled")];
  // Any other metric is described in JSON.
  const isOurMetric = node.kind === "alarm" && /^[a-z-]+$/.test(when);
  return isOurMetric ? joined("text", threshold === "0" ? `any ${when}` : `${when}, threshold ${threshold}`) : [];
}

export function nameLine({ name, protocol }: GraphNode): Line {
  const [, host] = URL_PARTS.exec(name) ?? [];
  return line("name", host || bareName(name), protocol ? LONGEST : undefined);
}

export function nodeLines(node: GraphNode, takesDeadLetters: boolean): Line[] {
  const { kind, name, protocol, fifo, external, forgotten, owner, depth, unverifiedNeighbours = [] } = node;
  const arn = name.startsWith("arn:") ? parseArn(name) : undefined;
  const [, , path] = URL_PARTS.exec(name) ?? [];
  const what = kind === "endpoint" ? `${protocol} endpoint` : takesDeadLetters ? "dead-letter queue" : kind;
  const whose = external ? (owner ? `owned by ${owner}` : "external") : forgotten && "forgotten";
  return [
    nameLine(node),
    ...(path && path !== "/" ? [line("text", path, LONGEST)] : []),
    ...causeLines(node),
    ...joined("note", fifo ? `FIFO ${what}` : what, whose),
    ...joined("note", arn?.account, arn?.region),
    ...joined(
      "text",
      depth && count(depth.visible, "message"),
      !!depth?.inFlight && count(depth.inFlight, "in flight", "in flight"),
      !!depth?.delayed && count(depth.delayed, "delayed", "delayed"),
    ),
    ...joined(
      "orphan",
      unverifiedNeighbours.length > 0 && `? unverified: ${unverifiedNeighbours.map((other) => `${other}s`).join(", ")}`,
    ),
    ...marks(node),
  ];
}

/** What a subscription, a notification or a trigger lets through, and then what it is. */
function resourceLines(edge: GraphEdge): Line[] {
  const { kind, filter, raw, forgotten, external, settings } = edge;
  const { events = "", prefix = "", suffix = "", batchSize, enabled } = settings;
  const whose = external ? "external" : forgotten && "forgotten";
  if (kind === "notification") {
    const types = listOf(parseJson(events)).map((type) => String(type).replace(/^s3:/, ""));
    return [
      ...(types.length > 0 ? [line("text", listSome(types, String, " | ", 3), 64)] : []),
      ...joined("text", (prefix || suffix) && `key = ${prefix}*${suffix}`),
      ...joined("note", kind, whose),
    ];
  }
  const conditions = conditionLines(edge);
  // Nothing is known of a subscription's settings until it is confirmed.
  const passing =
    conditions.length > 0 || edge.orphan || edge.unverified ? conditions : [line("text", "every message")];
  const notes =
    kind === "trigger"
      ? [kind, batchSize && `batches of ${batchSize}`, enabled === "false" && "paused"]
      : [filter && scopeText(filter.scope), raw && "raw delivery"];
  return [...passing, ...joined("note", ...notes, whose)];
}

export function edgeLines(edge: GraphEdge): Line[] {
  if (isResource(edge)) return [...resourceLines(edge), ...marks(edge)];
  const { kind, maxReceiveCount = 0, change, before } = edge;
  if (ROLES[kind] !== "dead-letters") return change ? [line(change, SIGNS[change])] : [];
  const was = before?.maxReceiveCount ? `${before.maxReceiveCount} → ` : "";
  const text = kind === "queue-dead-letter" ? `after ${was}${count(maxReceiveCount, "receive")}` : "if undeliverable";
  return [change ? line(change, `${SIGNS[change].charAt(0)} ${text}`) : line("note", text)];
}
