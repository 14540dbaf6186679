// Laying out a large estate.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { inRounds } from "../lab/lab.js";
import { migrations, topology } from "../lab/topology.js";
import { atMost } from "../report.js";

const FORMATS = ["svg", "html"];

/** The standard topology, with each subscription's topic drawn by lot, so that nearly all of it is connected. */
function tangled(scale) {
  const { topics, subscriptions, ...rest } = topology(scale);
  let seed = 1;
  let index = 0;
  const drawn = subscriptions.map((subscription) => {
    seed = (seed * 48_271) % 2_147_483_647;
    // A queue's two subscriptions follow each other, and never get the same topic.
    index = (index + 1 + (seed % (topics.length - 1))) % topics.length;
    return { ...subscription, topic: topics[index] };
  });
  return { ...rest, topics, subscriptions: drawn };
}

export async function graph(lab, { rounds }) {
  function drawing(scale, format) {
    const wanted = tangled(scale);
    const project = lab.project(migrations(wanted, scale));
    return async () => {
      const run = await lab.fanout(project, "graph", "-o", `graph.${format}`);
      assert.ok(readFileSync(join(project, run.json.file), "utf8").includes(`${wanted.queues.at(-1)}-dlq`));
      return run;
    };
  }
  const rows = [];
  for (const format of FORMATS) {
    const { base, larger } = await inRounds(rounds, { base: drawing(2, format), larger: drawing(20, format) });
    rows.push(
      { work: `${format.toUpperCase()} \`graph\`, 440 randomly connected resources`, run: base },
      { work: "The same, 4,400", run: larger, goals: [atMost(larger.cpuMs / base.cpuMs, 15, "#× the CPU time")] },
    );
  }
  return rows;
}
