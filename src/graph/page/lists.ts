/** The panel while nothing is selected: search results, or what matters on this page. */

import { groupBy } from "../../base/collections.js";
import { count } from "../../base/units.js";
import type { GrantChange } from "../graph.js";
import type { Entry } from "../page-data.js";
import { type Child, html, phrases } from "./dom.js";
import { type Estate, heldBy, isEdge, isNode } from "./estate.js";
import { SIGNS } from "./picture.js";
import { ownerOf } from "./scenes.js";
import { addressOf, addressOfPart, type View } from "./view.js";

export interface Context {
  estate: Estate;
  view: View;
}

const LISTED_AT_FIRST = 50;

/** Nothing, if there are no items. A long list is built only as far as it is asked for. */
export function section<Item>(heading: string, items: readonly Item[], row: (item: Item) => Child[]): Child {
  if (items.length === 0) return undefined;
  const rows = (some: readonly Item[]): HTMLElement[] => some.map((item) => html("li", {}, ...row(item)));
  const list = html("ul", {}, ...rows(items.slice(0, LISTED_AT_FIRST)));
  const more = html("button", { type: "button" }, `Show all ${items.length}`);
  more.addEventListener("click", () => {
    const rest = rows(items.slice(LISTED_AT_FIRST));
    list.append(...rest);
    more.remove();
    rest[0]?.querySelector("a")?.focus();
  });
  const title = html("h3", {}, heading, " ", html("span", { class: "total" }, String(items.length)));
  return html("section", { "aria-label": heading }, title, list, items.length > LISTED_AT_FIRST && more);
}

export function linkTo(entry: Entry | undefined, { estate, view }: Context, text?: string): Child {
  return entry && html("a", { href: addressOfPart(view, entry.part.id) }, text ?? estate.titleOf(entry));
}

export function note(text: string | false | undefined): Child {
  return text && html("p", { class: "note" }, text);
}

export function signOf({ change }: Entry): Child {
  return change && html("span", { class: `sign ${change}` }, SIGNS[change]);
}

export function filterOf({ filter }: Entry): Child {
  return filter.length > 0 && html("div", { class: "filter" }, ...filter.map((line) => html("p", {}, line)));
}

export function differencesOf({ differences, change, part }: Entry): Child[] {
  if (change === "changed" && differences.length === 0)
    return [
      note(part.forgotten || part.external ? "Left in AWS, and not managed here." : "Its settings are the same."),
    ];
  return differences.map(({ name, was, is }) =>
    html("p", { class: "difference" }, `${name}: `, html("del", {}, was), " → ", html("ins", {}, is)),
  );
}

export function countedAt({ data }: Estate): Child {
  if (!data.countedAt) return undefined;
  const when = new Date(data.countedAt).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "long" });
  return html("p", { class: "note" }, "Messages were counted on ", html("time", { datetime: data.countedAt }, when));
}

export function results(found: readonly Entry[], context: Context): Child[] {
  const row = (entry: Entry): Child[] => [linkTo(entry, context), note(context.estate.kindOf(entry)), filterOf(entry)];
  return [section("Found", found, row) ?? note("Nothing holds all of these words.")];
}

function grantRow({ role, granted, revoked }: GrantChange): Child[] {
  return [
    html("strong", {}, role),
    ...revoked.map((right) => html("p", { class: "difference" }, "loses: ", html("del", {}, right))),
    ...granted.map((right) => html("p", { class: "difference" }, "gains: ", html("ins", {}, right))),
  ];
}

function changes(context: Context): Child[] {
  const { estate } = context;
  const byChange = groupBy(estate.entries, ({ change }) => change);
  const row = (entry: Entry): Child[] => [
    signOf(entry),
    linkTo(entry, context),
    note(estate.kindOf(entry)),
    ...(entry.change === "changed" ? differencesOf(entry) : [filterOf(entry)]),
  ];
  return [
    section("Removed", byChange.get("removed") ?? [], row),
    section("Changed", byChange.get("changed") ?? [], row),
    section("Grants", estate.grantChanges(), grantRow),
    section("Added", byChange.get("added") ?? [], row),
    byChange.size === 0 && estate.step !== undefined && note("This migration changes nothing that is drawn."),
  ];
}

function health(context: Context): Child[] {
  const { estate } = context;
  const holding = estate.nodes.filter(heldBy).sort((a, b) => heldBy(b) - heldBy(a));
  const broken = estate.edges.filter((edge) => estate.obstacleOf(edge));
  const doubtful = estate.entries.filter(
    (entry) => entry.problems.length > 0 && !(isEdge(entry) && estate.obstacleOf(entry)),
  );
  const described = (entry: Entry, details: string[]): Child[] => [
    linkTo(entry, context),
    note(phrases(" · ", estate.kindOf(entry), ...details)),
  ];
  return [
    countedAt(estate),
    section("Broken routes", broken, (edge) => described(edge, [estate.obstacleOf(edge) ?? ""])),
    section("Queues that hold messages", holding, (queue) => described(queue, queue.captions)) ??
      note(estate.data.countedAt && "No queue holds a message."),
    section("Worth a look", doubtful, (entry) => described(entry, entry.problems)),
  ];
}

function owners({ estate, view }: Context): Child {
  const owned = groupBy(estate.nodes, (node) => ownerOf(node, estate));
  return section("Owners", owned.size > 1 ? [...owned.keys()].sort() : [], (owner) => [
    html("a", { href: addressOf({ version: view.version, owner }) }, owner),
    note(count(owned.get(owner)?.length ?? 0, "resource")),
  ]);
}

export function summary(context: Context): Child[] {
  const { estate } = context;
  const { migrations } = estate.data;
  const counted = estate.entries.filter(
    (entry) => entry.change !== "removed" && (isNode(entry) || entry.part.kind === "subscription"),
  );
  const totals = [...groupBy(counted, ({ part }) => part.kind)].map(([kind, all]) => count(all.length, kind));
  const unbroken = totals.map((total) => total.replace(" ", "\u00a0"));
  const last = estate.step === undefined ? migrations.at(-1) : undefined;
  return [
    estate.step !== undefined && html("p", {}, migrations[estate.step]?.description),
    note(unbroken.join(" · ") || "There is nothing to draw."),
    last && html("p", {}, html("a", { href: addressOf({ version: last.name }) }, "What the last migration changed")),
    ...changes(context),
    ...health(context),
    owners(context),
    html("h3", {}, "Finding your way"),
    note("Select a box to see what feeds it and where its messages go. Select a topic to try a message."),
    note("A number such as +2 counts routes to other parts of the overview. Point at the box to see them."),
    note("Drag or scroll to move. Pinch, or scroll with Ctrl, to zoom."),
    note("/ searches, Tab reaches the boxes, the arrow keys move, + and − zoom, 0 fits, and Escape goes back."),
    note(migrations.length > 1 && "[ and ] step through the versions."),
  ];
}
