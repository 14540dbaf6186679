import { renderGraphFromSource } from "graphviz-cli";
import { expect, test } from "vitest";
import { renderGraph } from "../../src/api/graph.js";
import { startFanout } from "../support/project.js";
import { offline } from "./support.js";

const range = (length: number) => Array.from({ length }, (_, index) => index);
const sizeOf = (svg: string) => (/width="(\d+)" height="(\d+)"/.exec(svg) ?? []).slice(1).map(Number);

/** Each queue has dead letters, and is fed by `feeds` topics. With one, no two topics are connected. */
function estate(topics: number, feeds: number) {
  return offline([
    ...range(topics).map((index) => ({ createTopic: `topic-${index}` })),
    ...range(2 * topics).flatMap((index) => [
      { createQueue: { name: `queue-${index}`, deadLetter: { maxReceiveCount: 3 } } },
      ...[...new Set(range(feeds).map((feed) => (index * (1 + 6 * feed) + feed) % topics))].map((topic) => ({
        subscribe: { topic: `topic-${topic}`, queue: `queue-${index}`, filterPolicy: { type: ["order_paid"] } },
      })),
    ]),
  ]);
}

test("the overview keeps every route and marks dead letters, in a third of the area", async () => {
  const { options } = estate(6, 2);
  const [full, overview] = await Promise.all(
    [false, true].map((overview) => renderGraph({ ...options, format: "svg", overview })),
  );
  const area = (svg: string) => sizeOf(svg).reduce((a, b) => a * b);
  expect(area(overview) / area(full)).toBeLessThan(0.4);
  expect(overview.match(/class="node"/g)).toHaveLength(18);
  expect(overview.match(/>dead letters</g)).toHaveLength(12);
  expect(overview.match(/class="edge"/g)).toHaveLength(full.match(/>attribute filter</g).length);
  for (const format of ["dot", "mermaid"] as const)
    expect(await renderGraph({ ...options, format, overview: true })).not.toContain("dlq");
});

test("a tangled overview leaves its lines room to be told apart", async () => {
  const svg = await renderGraph({ ...estate(23, 3).options, format: "svg", overview: true });
  const boxes = [...svg.matchAll(/class="node"><rect x="(.*?)" y=".*?" width="(.*?)"/g)];
  const gap = Math.max(...boxes.map(([, x]) => +x)) - Math.min(...boxes.map(([, x, width]) => +x + +width));
  expect(gap).toBeGreaterThan(250);
});

test("unconnected parts are packed like a page, and no two boxes overlap", async () => {
  const { options } = estate(40, 1);
  const svg = await renderGraph({ ...options, format: "svg" });
  const [width, height] = sizeOf(svg);
  expect(width / height).toBeGreaterThan(1);
  expect(width / height).toBeLessThan(2.2);
  const boxes = [...svg.matchAll(/class="node"><rect x="(.*?)" y="(.*?)" width="(.*?)" height="(.*?)"/g)].map((found) =>
    found.slice(1).map(Number),
  );
  const touching = boxes.flatMap(([x, y, w, h]) =>
    boxes.filter(([x2, y2, w2, h2]) => x < x2 + w2 && x2 < x + w && y < y2 + h2 && y2 < y + h),
  );
  expect([boxes.length, touching.length]).toEqual([280, 280]);

  const drawn = await renderGraphFromSource(
    { input: await renderGraph({ ...options, format: "dot" }) },
    { format: "json0" },
  );
  const [, , right, top] = JSON.parse(drawn).bb.split(",").map(Number);
  expect(top / right).toBeLessThan(2);
});

test("a picture too large to read says so, and offers the ways out", async () => {
  const warnings = [];
  const onProgress = ({ kind, message }) => kind === "warning" && warnings.push(message);
  await renderGraph({ ...estate(47, 3).options, format: "svg", onProgress });
  expect(warnings).toEqual([expect.stringMatching(/too large to read.*--focus.*--overview.*html/)]);
});

test("a signal stops the layout", async () => {
  const { child, done } = startFanout(["graph", "--verbose", "-o", "large.svg"], estate(401, 2).root);
  child.stderr.once("data", () => setTimeout(() => child.kill("SIGTERM"), 300));
  expect(await done).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("Stopped by SIGTERM") });
});

test("every line of text is held to the room that was measured for it", async () => {
  const svg = await renderGraph({ ...estate(1, 1).options, format: "svg" });
  expect(svg.match(/<text [^>]*textLength="\d+"/g)).toHaveLength(svg.match(/<text /g).length);
});
