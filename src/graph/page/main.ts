/** The page's script. Every control changes the URL, and the page is drawn from the URL. */

import type { Entry, PageData } from "../page-data.js";
import { Camera, clamp, MARGIN, SMALLEST_LEGIBLE } from "./camera.js";
import { details } from "./details.js";
import { byId, type Child, html } from "./dom.js";
import { Estate, heldBy, isEdge } from "./estate.js";
import { type Context, note, results, summary } from "./lists.js";
import { reachedBy, type Trial, tryMessage } from "./message.js";
import { draw, frameOf, type Grid, pointAt } from "./picture.js";
import { overviewScene, pathScene, type Scene } from "./scenes.js";
import { addressOf, addressOfPart, currentView, type View } from "./view.js";

interface Shown extends Context {
  selected: Entry | undefined;
  found: Entry[] | undefined;
  trial: Trial | undefined;
}

const data: PageData = JSON.parse(byId("data").textContent ?? "");
const lastStep = data.migrations.length - 1;
const [stage, world, panel] = [byId("stage"), byId("world"), byId("panel")];
const [search, slider] = [byId<HTMLInputElement>("search"), byId<HTMLInputElement>("step")];
const camera = new Camera(stage, world);
/** The style sheet moves the panel below the picture at the same width. */
const narrow = matchMedia("(max-width: 720px)");
/** In the overview, of a topic and its queues. */
const WIDTH_OF_A_PAIR = 450;

function read(previous?: Estate): Shown {
  const view = currentView();
  const index = data.migrations.findIndex(({ name }) => name === view.version);
  const step = index < 0 ? undefined : index;
  const estate = previous && previous.step === step ? previous : new Estate(data, step);
  const found = view.search?.trim() ? estate.search(view.search) : undefined;
  return { estate, view, found, selected: estate.get(view.select), trial: tryMessage(estate, view) };
}

let shown = read();

function matters(entry: Entry): boolean {
  return entry.change !== undefined || heldBy(entry) > 0 || (isEdge(entry) && !!shown.estate.obstacleOf(entry));
}

function litIds({ estate, selected, found, trial }: Shown): Set<string> | undefined {
  if (selected) return trial && reachedBy(trial, estate, selected.part.id);
  return found && new Set(found.flatMap(({ part }) => ("from" in part ? [part.id, part.from, part.to] : [part.id])));
}

/** With as much detail as leaves all of it in view. */
function fittingPath(path: readonly Entry[]): Scene {
  const fitsDown = ({ block }: Scene): boolean => block.height * SMALLEST_LEGIBLE <= stage.clientHeight - 2 * MARGIN;
  const fitsAcross = ({ block }: Scene): boolean =>
    block.columns * (least().box + least().gap) * SMALLEST_LEGIBLE <= stage.clientWidth;
  const full = pathScene(path, "filters");
  if (!narrow.matches && fitsDown(full) && fitsAcross(full)) return full;
  const plain = pathScene(path, "boxes");
  return fitsDown(plain) ? plain : pathScene(path, "names");
}

function least(): Grid {
  return narrow.matches ? { box: 120, gap: 24 } : { box: 150, gap: 44 };
}

/** Spare room widens the boxes first, and then the gaps. */
function gridOf(columns: number): Grid {
  const room = stage.clientWidth - 2 * MARGIN;
  const box = clamp(Math.floor((room + least().gap) / Math.max(1, columns) - least().gap), least().box, 240);
  const spare = (room - columns * box) / Math.max(1, columns - 1);
  return { box, gap: clamp(Math.floor(spare), least().gap, 140) };
}

function sceneOf({ estate, view, selected }: Shown, lit: Set<string> | undefined): Scene {
  if (selected) return fittingPath(estate.pathOf(selected));
  const columns = 2 * Math.max(1, Math.round(stage.clientWidth / WIDTH_OF_A_PAIR));
  const isNotable = lit ? ({ part }: Entry): boolean => lit.has(part.id) : matters;
  return overviewScene(estate, { columns, owner: view.owner, isNotable });
}

function showPicture(): void {
  const { estate, view, selected } = shown;
  const lit = litIds(shown);
  const scene = sceneOf(shown, lit);
  const grid = gridOf(scene.block.columns);
  const anchorId = selected && (isEdge(selected) ? selected.part.to : selected.part.id);
  const anchor = scene.block.slots.get(anchorId ?? "");
  camera.open(draw(world, scene, { estate, view, grid, lit }), anchor && frameOf(anchor, grid));
  stage.setAttribute("aria-label", selected ? `The path of ${estate.titleOf(selected)}` : "Overview");
}

function panelOf(): { heading: string; content: Child[] } {
  const { estate, view, selected, found, trial } = shown;
  if (selected) return { heading: estate.titleOf(selected), content: details(selected, trial, shown) };
  if (found) return { heading: "Search", content: results(found, shown) };
  const absent = view.select !== undefined && note(`${view.select} is not in this version.`);
  return { heading: data.migrations[estate.step ?? -1]?.name ?? data.title, content: [absent, ...summary(shown)] };
}

function showPanel(): void {
  const { estate, view, selected, found } = shown;
  const hasNews = selected || found || estate.step !== undefined || data.migrations.length === 0;
  panel.hidden = view.panel ? view.panel === "closed" : narrow.matches && !hasNews;
  byId("toggle").setAttribute("aria-expanded", String(!panel.hidden));
  const { heading, content } = panelOf();
  byId("heading").textContent = heading;
  byId("content").replaceChildren(html("div", {}, ...content));
  byId("content").scrollTop = 0;
}

function backAddress(): string | undefined {
  const { view } = shown;
  if (view.select !== undefined) return addressOfPart(view);
  return (view.search ?? view.owner) === undefined ? undefined : addressOf({ version: view.version });
}

function showControls(): void {
  const { estate, view, found } = shown;
  const back = byId<HTMLAnchorElement>("back");
  back.hidden = backAddress() === undefined;
  back.href = backAddress() ?? "#";
  back.textContent = view.select !== undefined && found ? "← Results" : "← Overview";
  search.value = view.search ?? "";
  byId("found").textContent = found ? `${found.length} found` : "";
  const step = estate.step ?? lastStep;
  const version = `${step + 1} of ${lastStep + 1} · ${data.migrations[step]?.name}`;
  slider.value = String(step);
  slider.setAttribute("aria-valuetext", version);
  byId("version").textContent = version;
}

function boxOf(id: string | undefined): HTMLElement | undefined {
  return [...world.querySelectorAll<HTMLElement>(".box")].find(({ dataset }) => dataset.id === id);
}

function show(): void {
  const focused = document.activeElement;
  const previousId = shown.selected?.part.id;
  shown = read(shown.estate);
  showControls();
  showPanel();
  showPicture();
  // Back in the overview, the keyboard carries on from the box that it left by.
  const isBack = previousId && !shown.selected && !shown.found && focused !== search && focused !== slider;
  const origin = isBack && boxOf(previousId);
  if (origin) {
    origin.focus({ preventScroll: true });
    return;
  }
  // The link that was followed is gone, so the keyboard carries on from what it led to.
  if (focused?.isConnected && focused.checkVisibility()) return;
  const outcome = document.getElementById("outcome");
  (panel.hidden ? stage : (outcome ?? byId("heading"))).focus();
  // Focus centres a long list, which hides the verdict at its top.
  outcome?.firstElementChild?.scrollIntoView({ block: "nearest" });
}

/** A change that the Back button should not have to undo key by key. */
function adjust(change: View): void {
  history.replaceState(null, "", addressOf({ ...shown.view, ...change }));
  show();
}

function stepTo(step: number): void {
  const version = data.migrations[step]?.name;
  if (version) adjust({ version });
}

function stepBy(steps: number): void {
  stepTo(Math.min(lastStep, (shown.estate.step ?? lastStep) + steps));
}

function goBack(): void {
  location.hash = backAddress() ?? addressOf({ ...shown.view, panel: "closed" });
}

function selectNextMatch(): void {
  const { found = [], view } = shown;
  const next = found[(found.findIndex(({ part }) => part.id === view.select) + 1) % found.length];
  if (next) location.hash = addressOfPart(view, next.part.id);
}

const BUTTONS: Record<string, () => void> = {
  "zoom-in": () => camera.zoomBy(1.4),
  "zoom-out": () => camera.zoomBy(1 / 1.4),
  fit: () => camera.fit(),
  earlier: () => stepBy(-1),
  later: () => stepBy(1),
  close: () => adjust({ panel: "closed" }),
  toggle: () => adjust({ panel: panel.hidden ? "open" : "closed" }),
};

const KEYS: Record<string, (() => void) | undefined> = {
  "/": () => search.select(),
  "+": BUTTONS["zoom-in"],
  "=": BUTTONS["zoom-in"],
  "-": BUTTONS["zoom-out"],
  "0": BUTTONS.fit,
  "[": BUTTONS.earlier,
  "]": BUTTONS.later,
  Escape: goBack,
  ArrowLeft: () => camera.pan(80, 0),
  ArrowRight: () => camera.pan(-80, 0),
  ArrowUp: () => camera.pan(0, 80),
  ArrowDown: () => camera.pan(0, -80),
  PageUp: () => camera.pan(0, 0.9 * stage.clientHeight),
  PageDown: () => camera.pan(0, -0.9 * stage.clientHeight),
};

function actionOf({ key, target, ctrlKey, metaKey, altKey }: KeyboardEvent): (() => void) | undefined {
  if (ctrlKey || metaKey || altKey || target instanceof HTMLTextAreaElement) return undefined;
  if (target === search) return key === "Enter" ? selectNextMatch : key === "Escape" ? goBack : undefined;
  const hasOwnArrows = target === slider || byId("content").contains(target as Node);
  return hasOwnArrows && /^(Arrow|Page)/.test(key) ? undefined : KEYS[key];
}

function boxAt({ target }: Event): HTMLElement | undefined {
  return (target as Element).closest<HTMLElement>(".box") ?? undefined;
}

for (const [id, action] of Object.entries(BUTTONS)) byId(id).addEventListener("click", action);
addEventListener("keydown", (event) => {
  const action = actionOf(event);
  if (action) event.preventDefault();
  action?.();
});
search.addEventListener("input", () => {
  const cleared = { select: undefined, attributes: undefined, body: undefined, panel: undefined, owner: undefined };
  adjust({ ...cleared, search: search.value || undefined });
});
slider.addEventListener("input", () => stepTo(slider.valueAsNumber));
stage.addEventListener("pointerover", (event) => pointAt(world, boxAt(event)?.dataset.id));
stage.addEventListener("focusin", (event) => {
  const box = boxAt(event);
  pointAt(world, box?.dataset.id);
  if (box?.matches(":focus-visible")) camera.reveal(box);
});
addEventListener("hashchange", show);
// Only a change of width needs another layout. A phone's keyboard changes the height while the reader types.
let width = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== width) showPicture();
  width = innerWidth;
});

document.title = `${data.title} · Fanout`;
byId("title").textContent = data.title;
byId("versions").hidden = lastStep < 1;
slider.max = String(lastStep);
show();
