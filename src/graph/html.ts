/** One offline page: the graph at every version as data, and the script in page/ that lays it out and explores it. */

import { parseJson } from "../base/json.js";
import { shipped, template } from "../scaffold/templates.js";
import { edgeLines, nameLine, nodeLines, stateLines, visible } from "./captions.js";
import { FILTER_SETTINGS, filterChange, filterLines } from "./filters.js";
import type { Graph, GraphEdge, GraphNode } from "./graph.js";
import type { Difference, Entry, PageData, SettingRow } from "./page-data.js";
import { settingsBefore, settingText } from "./settings.js";
import type { Revision, Timeline } from "./timeline.js";

type Part = GraphNode | GraphEdge;

/** By setting, the step that last gave it a value or reset it. */
type Credits = Record<string, number>;

function valueText(part: Part, name: string, value: string | null | undefined): string {
  const text = settingText(part, name, value);
  const json = /^[[{]/.test(text) && parseJson(text);
  return json ? JSON.stringify(json, null, 2).split("\n").map(visible).join("\n") : visible(text);
}

function settingRows(part: Part, credits: Credits): SettingRow[] {
  const names = Object.keys({ ...part.settings, ...credits });
  const isInWords = (name: string): boolean => FILTER_SETTINGS.includes(name) && name in part.settings;
  return names
    .filter((name) => !isInWords(name))
    .map((name) => ({
      name: visible(name),
      value: valueText(part, name, part.settings[name]),
      setBy: credits[name],
      ...(!(name in part.settings) && { isReset: true }),
    }));
}

/** Of a long filter, only the values that went and came, which would be hard to spot in the whole. */
function filterDifferences({ settings, before = {} }: Part): Difference[] {
  const earlier = { ...settings, ...before };
  const { added, removed } = filterChange(earlier, settings);
  if (added.length + removed.length === 0) return [];
  const text = (lines: string[], none: string): string => lines.map(visible).join("\n") || none;
  const was = text(filterLines(earlier, { whole: true }), "every message");
  const is = text(filterLines(settings, { whole: true }), "every message");
  if (Math.min(was.length, is.length) <= 60) return [{ name: "filter", was, is }];
  return [{ name: "filter, where it differs", was: text(removed, "nothing"), is: text(added, "nothing") }];
}

function differencesOf(part: Part): Difference[] {
  const { settings, before } = part;
  if (!before) return [];
  const others = Object.entries(before)
    .filter(([name]) => name === "filterPolicyScope" || !FILTER_SETTINGS.includes(name))
    .map(([name, was]) => ({
      name: visible(name),
      was: valueText(part, name, was),
      is: valueText(part, name, settings[name]),
    }));
  return [...filterDifferences(part), ...others];
}

function entryOf(part: Part, step: number, credits: Credits = {}): Entry {
  const { change, before: _before, ...plain } = part;
  const lines = "from" in plain ? edgeLines(plain) : nodeLines(plain, false);
  const isCaption = (style: string): boolean => style === "text" || (style === "note" && "from" in part);
  const filterCredits = FILTER_SETTINGS.flatMap((name) => credits[name] ?? []);
  const owner = "owner" in part && part.owner && { owner: visible(part.owner) };
  return {
    step,
    part: { ...plain, ...owner, settings: {} },
    name: "from" in part ? "" : visible(part.name),
    label: "from" in part ? "" : nameLine(part).text,
    captions: lines.filter(({ style }) => isCaption(style)).map(({ text }) => text),
    filter: filterLines(part.settings, { whole: true }).map(visible),
    filterSetBy: filterCredits.length > 0 ? Math.max(...filterCredits) : undefined,
    settings: settingRows(part, credits),
    problems: ("from" in plain ? stateLines(plain) : lines.filter(({ style }) => style === "orphan")).map(
      ({ text }) => text,
    ),
    change,
    differences: differencesOf(part),
  };
}

function historyOf(revisions: readonly Revision[]): Entry[] {
  let credits: Credits = {};
  return revisions.flatMap(({ step, part, defaults }, index) => {
    const previous = revisions[index - 1]?.part;
    if (!part) return previous ? entryOf({ ...previous, change: "removed" }, step, credits) : [];
    if (!previous) {
      credits = Object.fromEntries(Object.keys(part.settings).map((name) => [name, defaults?.[name] ?? step]));
      return entryOf({ ...part, change: "added" }, step, credits);
    }
    const before = settingsBefore(previous, part);
    for (const name of Object.keys(before)) credits[name] = step;
    return entryOf({ ...part, change: "changed", before }, step, credits);
  });
}

/** Inside a script element, only `<` can end it or start a comment. */
function dataScript(data: PageData): string {
  return `<script id="data" type="application/json">${JSON.stringify(data).replaceAll("<", "\\u003c")}</script>`;
}

/** With a timeline, `graph` holds everything that is in it at any step. */
export function toHtml(
  graph: Graph,
  more: { timeline?: Timeline | undefined; countedAt?: Date | undefined } = {},
): string {
  const { timeline, countedAt } = more;
  const histories = [...graph.nodes, ...graph.edges].map((part) =>
    timeline ? historyOf(timeline.revisions.get(part.id) ?? []) : [entryOf(part, 0)],
  );
  const migrations = (timeline?.migrations ?? []).map(({ version, name, description = "" }) => ({
    name: visible(`${version}_${name}`),
    description: visible(description.trim().replace(/\s+/g, " ")),
  }));
  const grants = timeline?.grants ?? [graph.grants ?? []];
  return template("graph/page.html", {
    style: `<style>\n${template("graph/page.css")}${template("graph/picture.css")}</style>`,
    data: dataScript({
      title: visible(graph.title),
      countedAt: countedAt?.toISOString(),
      migrations,
      histories,
      grants,
    }),
    script: `<script type="module">\n${shipped("dist/graph-page.js")}</script>`,
  });
}
