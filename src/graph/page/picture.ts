/** A scene as elements. Boxes are links, so the browser fits their text, and gives them focus and names. */

import { groupBy } from "../../base/collections.js";
import { count } from "../../base/units.js";
import type { Entry } from "../page-data.js";
import { html, phrases, svg } from "./dom.js";
import { type Estate, heldBy, isNode, roleOf } from "./estate.js";
import type { Slot } from "./layers.js";
import { MOST_CAPTIONS, NAME_HEIGHT, type Scene, type Wire } from "./scenes.js";
import { addressOfPart, type View } from "./view.js";

export interface Frame {
  left: number;
  top: number;
  width: number;
  height: number;
}

/** The width of a box, and of the room between two columns. */
export interface Grid {
  box: number;
  gap: number;
}

export interface Setting {
  estate: Estate;
  view: View;
  grid: Grid;
  /** If given, everything else is dimmed. */
  lit: ReadonlySet<string> | undefined;
}

export const SIGNS = { added: "+ added", changed: "~ changed", removed: "− removed" };
/** More lines than this across an overview would hide it, so they show only for the box that is pointed at. */
const MOST_FAR_WIRES = 30;
const KEPT_ENDING = 6;
const OWNER_HEADING = 34;

export function frameOf({ column, top, height }: Slot, { box, gap }: Grid): Frame {
  return { left: column * (box + gap), top, width: box, height };
}

function placed(element: HTMLElement, frame: Frame): HTMLElement {
  for (const [side, pixels] of Object.entries(frame)) element.style.setProperty(side, `${pixels}px`);
  return element;
}

/** What a box says under its name, the most urgent first. */
function notesOf(entry: Entry, folded: readonly Entry[], estate: Estate): { text: string; tone?: string }[] {
  const has = (kind: string): boolean => folded.some(({ part }) => part.kind === kind);
  const dead = [...new Set(folded)].reduce((sum, mark) => sum + heldBy(mark), 0);
  const change = entry.change ?? (folded.some((mark) => mark.change) ? "changed" : undefined);
  const isMarkMissing = folded.some(({ part }) => part.orphan?.includes("missing"));
  const notes = [
    change && { text: SIGNS[change], tone: change },
    heldBy(entry) > 0 && { text: count(heldBy(entry), "message"), tone: "held" },
    dead > 0 && { text: count(dead, "dead letter"), tone: "problem" },
    isMarkMissing && { text: "! no dead-letter queue", tone: "problem" },
    ...entry.problems.map((text) => ({ text, tone: "problem" })),
    { text: estate.kindOf(entry) },
    entry.part.kind === "endpoint" && entry.captions[0] && { text: entry.captions[0] },
    has("queue") && dead === 0 && { text: "↳ dead letters", tone: "dead" },
    has("alarm") && { text: "alarm" },
    has("parameter") && { text: "parameter" },
  ];
  return notes.flatMap((note) => note || []);
}

/** Names often differ only in their endings, so a name that does not fit loses its middle. */
function labelOf({ label }: Entry): HTMLElement {
  const letters = [...label];
  const [start, ending] = [letters.slice(0, -KEPT_ENDING), letters.slice(-KEPT_ENDING)];
  return html("b", {}, html("span", { class: "start" }, start.join("")), ending.join(""));
}

/** Says that a box has routes to other parts of the overview, whose lines are faint or not drawn. */
function markFarRoutes(box: HTMLElement, routes: number): void {
  box.append(html("i", {}, `+${routes}`));
  box.title = `${box.title}, ${count(routes, "more route")}`;
  box.setAttribute("aria-label", box.title);
}

function boxOf(entry: Entry, folded: readonly Entry[], { estate, view, lit }: Setting): HTMLElement {
  const { id, kind, external, forgotten, orphan } = entry.part;
  const notes = isNode(entry) ? notesOf(entry, folded, estate) : entry.captions.map((text) => ({ text, tone: "" }));
  const spans = notes.map(({ text, tone }) => html("span", { class: tone }, text));
  const look = phrases(
    " ",
    "box",
    isNode(entry) ? kind : "route",
    estate.takesDeadLetters(id) && "dead-letters",
    isNode(entry) && entry.part.fifo && "fifo",
    (external || forgotten || orphan?.includes("missing")) && "outside",
    heldBy(entry) > 0 && "full",
    entry.change,
    lit && ![entry, ...folded].some(({ part }) => lit.has(part.id)) && "dim",
  );
  const name = phrases(", ", estate.titleOf(entry), ...notes.map(({ text }) => text), !isNode(entry) && entry.change);
  const attributes = { class: look, href: addressOfPart(view, id), "data-id": id, draggable: "false" };
  const box = html("a", {
    ...attributes,
    title: name,
    "aria-label": name,
    "aria-current": view.select === id && "true",
  });
  if (isNode(entry)) box.append(labelOf(entry), html("small", {}, ...spans));
  else box.append(...spans.slice(0, MOST_CAPTIONS));
  return box;
}

function curveThrough(frames: readonly Frame[]): string {
  const middle = ({ top, height }: Frame): number => top + height / 2;
  const stretches = frames.slice(1).map((to, index) => {
    const from = frames[index] ?? to;
    const start = from.left + from.width;
    const bend = Math.min(60, Math.abs(to.left - start) / 2);
    const curve = `C${start + bend} ${middle(from)} ${to.left - bend - 4} ${middle(to)} ${to.left - 4} ${middle(to)}`;
    return `${index === 0 ? "M" : "L"}${start} ${middle(from)}${curve}h4`;
  });
  return stretches.join("");
}

function lineOf(wire: Wire, { block }: Scene, { estate, view, grid, lit }: Setting): SVGElement {
  const { edge, from, to, isFar } = wire;
  const slots = [block.slots.get(from), ...(block.lanes.get(wire) ?? []), block.slots.get(to)];
  const look = phrases(
    " ",
    "wire",
    roleOf(edge),
    edge.change,
    estate.obstacleOf(edge) && "broken",
    isFar && !edge.change && "far",
    to === edge.part.id && "stem",
    view.select === edge.part.id && "near",
    lit && !lit.has(edge.part.id) && "dim",
  );
  const d = curveThrough(slots.flatMap((slot) => (slot ? frameOf(slot, grid) : [])));
  return svg("path", { class: look, d, "data-from": from, "data-to": to });
}

function around(frames: readonly Frame[]): Frame {
  const [left, top] = [Math.min(...frames.map((each) => each.left)), Math.min(...frames.map((each) => each.top))];
  const right = Math.max(...frames.map((each) => each.left + each.width));
  const bottom = Math.max(...frames.map((each) => each.top + each.height));
  return { left, top, width: right - left, height: bottom - top };
}

/** Fills `world`, and returns the room that it takes. */
export function draw(world: HTMLElement, scene: Scene, setting: Setting): Frame {
  const { grid } = setting;
  const frames = new Map([...scene.block.slots].map(([id, slot]) => [id, frameOf(slot, grid)]));
  const padding = Math.min(12, grid.gap / 3);
  const owners = scene.owners.map(({ name, ids }) => {
    const { left, top, width, height } = around(ids.flatMap((id) => frames.get(id) ?? []));
    const across = { left: left - padding, width: width + 2 * padding };
    return { name, frame: { ...across, top: top - OWNER_HEADING, height: height + OWNER_HEADING + padding } };
  });
  const far = scene.wires.filter(({ isFar, edge }) => isFar && !edge.change);
  const isCrowded = far.length > MOST_FAR_WIRES;
  const farRoutes = groupBy(
    far.flatMap(({ from, to }) => [from, to]),
    (id) => id,
  );
  const lines = svg("svg", { "aria-hidden": "true", class: isCrowded ? "wires crowded" : "wires" });
  for (const wire of scene.wires) lines.append(lineOf(wire, scene, setting));
  world.replaceChildren(...owners.map(({ name, frame }) => placed(html("h2", { class: "owner" }, name), frame)), lines);
  // Tab follows the order of the layout.
  const boxes = new Map(scene.boxes.map((box) => [box.entry.part.id, box]));
  for (const [id, frame] of frames) {
    const box = boxes.get(id);
    if (!box) continue;
    const element = placed(boxOf(box.entry, box.folded, setting), frame);
    const routes = farRoutes.get(id)?.length;
    if (routes) markFarRoutes(element, routes);
    element.classList.toggle("slim", frame.height === NAME_HEIGHT);
    world.append(element);
  }
  if (frames.size === 0) return { left: 0, top: 0, width: 1, height: 1 };
  return around([...frames.values(), ...owners.map(({ frame }) => frame)]);
}

/** Brings out the lines of one box. */
export function pointAt(world: HTMLElement, id: string | undefined): void {
  for (const line of world.querySelectorAll<SVGElement>(".wire")) {
    line.classList.toggle("pointed", id !== undefined && (line.dataset.from === id || line.dataset.to === id));
  }
}
