import { expect, test } from "vitest";
import { readDeclared } from "../../src/api/declared.js";
import { graph } from "../../src/api/graph.js";
import { timelineOf } from "../../src/graph/timeline.js";
import { offline } from "./support.js";

const byId = (parts) => Object.fromEntries(parts.map((part) => [part.id, part]));

test("each version of the timeline holds the attached kinds as the graph at that version does", async () => {
  const deadLetter = { queue: "lost", maxReceiveCount: 3 };
  const watched = { ...deadLetter, alarm: { notify: ["ops"] } };
  const { options } = offline(
    [
      { createTopic: "ops" },
      { createQueue: "lost" },
      ...["jobs", "mail"].map((name) => ({ createQueue: { name, deadLetter: watched } })),
    ],
    [
      { createNotification: { name: "new", bucket: "photos", events: ["s3:ObjectCreated:*"], queue: "jobs" } },
      { createRule: { name: "payouts", eventPattern: { source: ["bank"] }, targets: [{ id: "one", queue: "jobs" }] } },
      { createTrigger: { queue: "jobs", function: "worker" } },
      { createAlarm: { name: "slow", queue: "jobs", when: "stalled", threshold: "15m", notify: ["ops"] } },
      { createParameter: { path: "/jobs/name", queue: "jobs", value: "name" } },
    ],
    [{ updateQueue: { name: "mail", deadLetter: { ...deadLetter, alarm: null } } }],
    [{ updateTrigger: { queue: "jobs", function: "worker", batchSize: 2 } }, { deleteRule: "payouts" }],
    [{ forgetAlarm: "slow" }, { deleteParameter: "/jobs/name" }],
    [{ deleteQueue: "mail" }],
  );
  const { migrations, topology } = readDeclared(options);
  const histories = [...timelineOf(migrations, topology.scope).revisions.values()];
  for (const [at, { version }] of migrations.entries()) {
    const { nodes, edges } = await graph({ ...options, at: version });
    const replayed = histories.flatMap((all) => all.findLast(({ step }) => step <= at)?.part ?? []);
    expect(byId(replayed)).toEqual(byId([...nodes, ...edges]));
  }
});
