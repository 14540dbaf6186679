// The script of `fanout graph --format html`. Users' text reaches the page as text nodes, or escaped in `redrawn`.
const byId = (id) => document.getElementById(id);
const { title, migrations, parts } = JSON.parse(byId("data").textContent);
const svg = document.querySelector("#stage svg");
const whole = svg.getAttribute("viewBox").split(" ").map(Number);
const lastStep = Math.max(0, migrations.length - 1);
const state = { step: lastStep, stepped: false, chosen: undefined, matches: [], view: whole };
const partAt = new Map();

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Pan and zoom

function look(view) {
  state.view = view;
  svg.setAttribute("viewBox", view.join(" "));
}

function pointAt(x, y) {
  return new DOMPoint(x, y).matrixTransform(svg.getScreenCTM().inverse());
}

function zoom(factor, around) {
  const [x, y, width, height] = state.view;
  const scale = svg.getScreenCTM().a * factor;
  if (factor > 1 ? scale > 8 : width > 4 * Math.max(whole[2], whole[3])) return;
  const { x: fixedX, y: fixedY } = around ?? { x: x + width / 2, y: y + height / 2 };
  look([fixedX - (fixedX - x) / factor, fixedY - (fixedY - y) / factor, width / factor, height / factor]);
}

function centreOn(part) {
  const { x, y, width, height } = part.elements[0].getBoundingClientRect();
  const centre = pointAt(x + width / 2, y + height / 2);
  const scale = Math.max(1.2, svg.getScreenCTM().a);
  const [across, down] = [svg.clientWidth / scale, svg.clientHeight / scale];
  look([centre.x - across / 2, centre.y - down / 2, across, down]);
}

function fit() {
  look(whole);
  // A small graph is not blown up to fill the window.
  zoom(Math.min(1, 1.5 / svg.getScreenCTM().a));
}

function drag(start) {
  if (start.button !== 0) return;
  const held = pointAt(start.clientX, start.clientY);
  const gesture = new AbortController();
  let moved = false;
  const move = ({ clientX, clientY }) => {
    moved ||= Math.hypot(clientX - start.clientX, clientY - start.clientY) > 4;
    if (!moved) return;
    const now = pointAt(clientX, clientY);
    const [x, y, width, height] = state.view;
    look([x + held.x - now.x, y + held.y - now.y, width, height]);
  };
  const end = () => {
    gesture.abort();
    if (!moved) choose(partAt.get(start.target.closest(".node, .edge")));
  };
  addEventListener("pointermove", move, { signal: gesture.signal });
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, end, { signal: gesture.signal });
}

// Versions

function revisionOf(part) {
  const revision = part.revisions.findLast(({ step }) => step <= state.step);
  return revision?.captions ? revision : undefined;
}

function goTo(step) {
  state.step = Math.min(lastStep, Math.max(0, step));
  for (const part of parts) {
    const revision = revisionOf(part);
    if (revision?.redrawn && revision !== part.revision) part.elements[0].innerHTML = revision.redrawn;
    part.revision = revision;
  }
  const { name, description } = migrations[state.step] ?? {};
  byId("step").value = state.step;
  byId("version").replaceChildren(
    `${state.step + 1} of ${migrations.length} · `,
    element("b", name),
    ` ${description}`,
  );
  refresh();
}

function stepTo(step) {
  state.stepped = true;
  goTo(step);
}

// Search, selection and the panel

function routesOf(chosen) {
  const related = new Set([chosen.id, chosen.from, chosen.to]);
  const edges = parts.filter(({ from, revision }) => from && revision);
  for (const [near, far] of [
    ["from", "to"],
    ["to", "from"],
  ]) {
    const reached = new Set([chosen.id, chosen[far]]);
    for (const id of reached) {
      // A subscription's dead letters start at the subscription, so edges are followed like nodes.
      for (const edge of edges) if (edge[near] === id || edge.id === id) reached.add(edge.id).add(edge[far]);
    }
    for (const id of reached) related.add(id);
  }
  return related;
}

function textOf({ title, alias = "", revision: { captions, settings } }) {
  const words = [title, alias, ...captions, ...settings.map(({ name, value }) => `${name} ${value}`)];
  return words.join("\n").toLowerCase();
}

/** The earliest step from which the test has held until now. */
function since(part, holds) {
  const past = part.revisions.filter(({ step }) => step <= state.step);
  return past[past.findLastIndex((revision) => !revision.captions || !holds(revision)) + 1].step;
}

function credit(verb, step) {
  if (migrations.length === 0) return "";
  const link = element("button", migrations[step].name);
  link.title = migrations[step].description;
  link.addEventListener("click", () => stepTo(step));
  return element("small", `${verb} by `, link);
}

function describe(part) {
  const { captions, settings } = part.revision;
  const rows = settings.flatMap(({ name, value, was }) => {
    const step = since(part, (then) => then.settings.some((other) => other.name === name && other.value === value));
    const before = was === undefined ? "" : element("small", `was ${was}`);
    return [element("dt", name), element("dd", element("code", value), before, credit("set", step))];
  });
  // A node's first line is its name.
  const about = captions.slice(part.from ? 0 : 1).map((text) => element("p", text));
  const created = credit(
    "added",
    since(part, () => true),
  );
  return [element("h2", part.title), ...about, created, element("dl", ...rows)];
}

function refresh() {
  const query = byId("search").value.trim().toLowerCase();
  const chosen = state.chosen?.revision && state.chosen;
  state.matches = query ? parts.filter((part) => part.revision && textOf(part).includes(query)) : [];
  const lit = chosen ? routesOf(chosen) : query && new Set(state.matches.map(({ id }) => id));
  for (const part of parts) {
    for (const { classList } of part.elements) {
      classList.toggle("absent", !part.revision);
      classList.toggle("fresh", state.stepped && part.revision?.step === state.step);
      classList.toggle("dim", Boolean(lit) && !lit.has(part.id));
      classList.toggle("chosen", part === chosen);
    }
  }
  byId("found").textContent =
    query && `${state.matches.length} found${state.matches.length ? ". Enter goes to the next." : ""}`;
  byId("panel").hidden = !chosen;
  byId("panel").replaceChildren(...(chosen ? describe(chosen) : []));
}

function choose(part) {
  state.chosen = part;
  refresh();
}

function nextMatch() {
  const part = state.matches[(state.matches.indexOf(state.chosen) + 1) % state.matches.length];
  if (!part) return;
  choose(part);
  centreOn(part);
}

function onKey(event) {
  const keys = {
    ArrowLeft: () => stepTo(state.step - 1),
    ArrowRight: () => stepTo(state.step + 1),
    "+": () => zoom(1.4),
    "-": () => zoom(1 / 1.4),
    0: fit,
    "/": () => byId("search").focus(),
  };
  if (event.key === "Escape") choose(undefined);
  if (event.key === "Enter" && event.target.id === "search") nextMatch();
  if (event.target.matches("input") || event.ctrlKey || event.metaKey || event.altKey || !keys[event.key]) return;
  event.preventDefault();
  keys[event.key]();
}

// Start

for (const part of parts) {
  part.elements = part.keys.map(byId);
  for (const group of part.elements) partAt.set(group, part);
}

// The picture's own title would be a tooltip over all of it.
svg.querySelector("title").remove();
document.title = title;
byId("title").textContent = title;
byId("versions").hidden = migrations.length === 0;
byId("step").max = lastStep;
const clicks = {
  "zoom-in": () => zoom(1.4),
  "zoom-out": () => zoom(1 / 1.4),
  fit,
  earlier: () => stepTo(state.step - 1),
  later: () => stepTo(state.step + 1),
};
for (const [id, act] of Object.entries(clicks)) byId(id).addEventListener("click", act);
byId("step").addEventListener("input", ({ target }) => stepTo(Number(target.value)));
byId("search").addEventListener("input", () => choose(undefined));
svg.addEventListener("pointerdown", drag);
svg.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.ctrlKey ? 0.01 : 0.002)), pointAt(event.clientX, event.clientY));
});
addEventListener("keydown", onKey);
goTo(lastStep);
fit();
// A tall graph that fits the window cannot be read, so it opens at its top.
if (svg.getScreenCTM().a < 0.4) look(whole.with(3, (whole[2] * svg.clientHeight) / svg.clientWidth));
