/** One page with one layout, of everything that ever existed. Stepping through the versions shows, hides and redraws. */

import { template } from "../scaffold/templates.js";
import { visible } from "./captions.js";
import { type Arrow, type Box, deadLetterQueues, drawingOf, traitsOf } from "./drawing.js";
import type { Graph, GraphEdge, GraphNode } from "./graph.js";
import { layOut } from "./layout.js";
import { settingText } from "./settings.js";
import { markup, toSvg } from "./svg.js";
import type { Revision, Timeline } from "./timeline.js";

type Part = GraphNode | GraphEdge;

function settingRows(part: Part): { name: string; value: string; was?: string }[] {
  const { settings, before = {} } = part;
  return Object.keys({ ...settings, ...before }).map((name) => ({
    name: visible(name),
    value: visible(settingText(part, name, settings[name])),
    ...(name in before && { was: visible(settingText(part, name, before[name])) }),
  }));
}

/** Inside a script element, only `<` can end it or start a comment. */
function dataScript(data: object): string {
  return `<script id="data" type="application/json">${JSON.stringify(data).replaceAll("<", "\\u003c")}</script>`;
}

/** With a timeline, `graph` holds everything that is in it at any step. */
export async function toHtml(graph: Graph, timeline?: Timeline): Promise<string> {
  const all = [...graph.nodes, ...graph.edges];
  const revisions =
    timeline?.revisions ?? new Map(all.map((part): [string, Revision[]] => [part.id, [{ step: 0, part }]]));
  const pasts = (id: string): Part[] => revisions.get(id)?.flatMap(({ part }) => part ?? []) ?? [];
  const isGone = (id: string): boolean => !revisions.get(id)?.at(-1)?.part;
  // A queue keeps one look throughout, that of its last use.
  const deadLetters = deadLetterQueues(graph.edges.filter(({ id, to }) => !isGone(id) || isGone(to)));
  const drawing = drawingOf(graph, deadLetters);
  const layout = await layOut(drawing, (box) =>
    pasts(box.part).map((past) => ({ ...box, ...traitsOf(past, deadLetters) })),
  );

  const marks = new Map<string, (Box | Arrow)[]>();
  for (const mark of [...drawing.boxes, ...drawing.arrows])
    marks.set(mark.part, [...(marks.get(mark.part) ?? []), mark]);
  const names = new Map(graph.nodes.map(({ id, name }) => [id, visible(name)]));
  const parts = all.map((part) => {
    const own = marks.get(part.id) ?? [];
    const [main] = own;
    const shown = (past: Part): object => {
      const traits = traitsOf(past, deadLetters);
      const redrawn = main && pasts(part.id).length > 1 && markup({ ...main, ...traits }, layout);
      return {
        captions: traits.lines.map(({ text }) => text),
        settings: settingRows(past),
        ...(redrawn && { redrawn }),
      };
    };
    return {
      id: part.id,
      keys: own.map(({ key }) => key),
      ...("from" in part
        ? {
            title: `${names.get(part.from)} → ${names.get(part.to)}`,
            from: part.subscription ?? part.from,
            to: part.to,
          }
        : { title: names.get(part.id), alias: part.logicalName }),
      revisions: revisions.get(part.id)?.map(({ step, part: past }) => ({ step, ...(past && shown(past)) })),
    };
  });
  const migrations = (timeline?.migrations ?? []).map(({ version, name, description = "" }) => ({
    name: visible(`${version}_${name}`),
    description: visible(description.trim().replace(/\s+/g, " ")),
  }));
  return template("graph/page.html", {
    style: `<style>\n${template("graph/page.css")}</style>`,
    picture: toSvg(drawing, layout),
    data: dataScript({ title: visible(graph.title), migrations, parts }),
    script: `<script type="module">\n${template("graph/page.js")}</script>`,
  });
}
