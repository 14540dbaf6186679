/** The panel for one node or edge: its routes, its whole filter, its settings and who set them. */

import { count } from "../../base/units.js";
import type { Entry } from "../page-data.js";
import { type Child, html, phrases } from "./dom.js";
import { type EdgeEntry, isEdge, isNode, type NodeEntry, roleOf } from "./estate.js";
import { type Context, countedAt, differencesOf, filterOf, linkTo, note, section, signOf } from "./lists.js";
import type { Trial, Verdict } from "./message.js";
import { addressOf } from "./view.js";

const OUTCOMES = { delivered: "✓ delivered", "not delivered": "✗ not delivered", unverified: "? unverified" };

function credit(verb: string, step: number | undefined, { estate, view }: Context): Child {
  const version = estate.data.migrations[step ?? -1]?.name;
  const link = html("a", { href: addressOf({ version, select: view.select }) }, version);
  return version && html("p", { class: "note" }, `${verb} by `, link);
}

/** Without the kind and the short form of the filter, both of which the panel gives itself. */
function captionsBesideFilter({ captions, filter, part }: Entry): string[] {
  const notes = "from" in part ? captions.slice(-1) : [];
  const kept = filter.length === 0 ? captions : notes;
  return kept.flatMap((caption) => caption.split(" · ")).filter((phrase) => phrase !== part.kind);
}

function routeRow(edge: EdgeEntry, end: "from" | "to", context: Context): Child[] {
  const { estate } = context;
  const obstacle = estate.obstacleOf(edge);
  const captions = captionsBesideFilter(edge).map((caption) => ` · ${caption}`);
  return [
    signOf(edge),
    linkTo(estate.get(edge.part[end]), context),
    html("p", { class: "note" }, linkTo(edge, context, estate.kindOf(edge)), ...captions),
    filterOf((edge.part.kind === "target" && estate.get(edge.part.from)) || edge),
    obstacle && html("p", { class: "problem" }, `Broken: ${obstacle}.`),
  ];
}

function neighbours({ part }: NodeEntry, context: Context): Child[] {
  const [into, outOf] = [context.estate.into(part.id), context.estate.outOf(part.id)];
  const list = (heading: string, end: "from" | "to", ...roles: string[]): Child => {
    const edges = (end === "from" ? into : outOf).filter((edge) => roles.includes(roleOf(edge)));
    return section(heading, edges, (edge) => routeRow(edge, end, context));
  };
  return [
    list("Fed by", "from", "route", "dead-letters") ?? note(part.kind === "queue" && "No route feeds this queue."),
    list("Feeds", "to", "route") ?? note(part.kind === "topic" && "Nothing subscribes to this topic."),
    list("Dead letters go to", "to", "dead-letters"),
    list("Alarms and parameters", "to", "aside"),
    list("Belongs to", "from", "aside"),
  ];
}

function ends(edge: EdgeEntry, context: Context): Child[] {
  const { estate } = context;
  const { id, from, to } = edge.part;
  const obstacle = estate.obstacleOf(edge);
  const undelivered = estate.outOf(from).filter(({ part }) => part.subscription === id);
  return [
    obstacle && html("p", { class: "problem" }, `Broken: ${obstacle}.`),
    html("p", {}, "From ", linkTo(estate.get(from), context), " to ", linkTo(estate.get(to), context)),
    section("Dead letters go to", undelivered, (other) => routeRow(other, "to", context)),
  ];
}

function settings(entry: Entry, context: Context): Child[] {
  const rows = entry.settings.flatMap(({ name, value, setBy, isReset }) => [
    html("dt", {}, name),
    html("dd", {}, html("code", {}, value), credit(isReset ? "reset" : "set", setBy, context)),
  ]);
  return rows.length > 0 ? [html("h3", {}, "Settings"), html("dl", {}, ...rows)] : [];
}

function verdicts({ problems, verdicts: all }: Trial, context: Context): Child[] {
  if (problems.length > 0) return problems.map((problem) => html("p", { class: "problem" }, problem));
  const taken = all.filter(({ outcome }) => outcome === "delivered");
  const row = ({ route, outcome, reason }: Verdict): Child[] => [
    html("span", { class: outcome === "delivered" ? "sign added" : "sign" }, OUTCOMES[outcome]),
    linkTo(context.estate.get(route.part.to), context),
    note(reason),
  ];
  return [
    html("p", {}, `It passes ${taken.length} of ${count(all.length, "subscription")}.`),
    section("Where it goes", [...new Set([...taken, ...all])], row),
    note("This tries the filters. The command fanout trace also checks permissions and sizes."),
  ];
}

function messageForm(trial: Trial | undefined, context: Context): Child {
  const { view } = context;
  const field = (placeholder: string, value: string | undefined): HTMLTextAreaElement =>
    html("textarea", { rows: "2", spellcheck: "false", autocapitalize: "off", placeholder }, value);
  const [attributes, body] = [field('{"type": "order_paid"}', view.attributes), field('{"total": 5}', view.body)];
  const form = html(
    "form",
    {},
    html("label", {}, "Attributes, as JSON", attributes),
    html("label", {}, "Body", body),
    html("button", {}, "See where it goes"),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    location.hash = addressOf({ ...view, attributes: attributes.value, body: body.value || undefined });
  });
  const outcome = trial && html("div", { id: "outcome", tabindex: "-1" }, ...verdicts(trial, context));
  return html("details", { open: trial && "open" }, html("summary", {}, "Try a message"), form, outcome);
}

export function details(entry: Entry, trial: Trial | undefined, context: Context): Child[] {
  const { estate } = context;
  const { part } = entry;
  const node = isNode(entry) ? entry.part : undefined;
  const facts = phrases(
    " · ",
    estate.kindOf(entry),
    node?.logicalName !== node?.name && node?.logicalName && `called ${node.logicalName}`,
    node?.owner && `owned by ${node.owner}`,
    part.external && "external",
    part.forgotten && "forgotten",
    ...captionsBesideFilter(entry),
  );
  const filterHeading = html("h3", {}, part.kind === "rule" ? "Pattern" : "Filter");
  return [
    html("p", { class: "note" }, signOf(entry), facts),
    node?.depth && countedAt(estate),
    ...entry.problems.map((problem) => html("p", { class: "problem" }, problem)),
    ...differencesOf(entry),
    part.kind === "topic" && messageForm(trial, context),
    ...(isEdge(entry) ? ends(entry, context) : []),
    ...(entry.filter.length > 0 ? [filterHeading, filterOf(entry), credit("set", entry.filterSetBy, context)] : []),
    ...(isNode(entry) ? neighbours(entry, context) : []),
    ...settings(entry, context),
  ];
}
