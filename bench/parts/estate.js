// Reading 2,000 queues. AWS's rate for tag calls sets the pace.
import assert from "node:assert/strict";
import { SQS } from "@aws-sdk/client-sqs";
import pLimit from "p-limit";
import { clientConfig, migrations, topology } from "../lab/topology.js";
import { atMost } from "../report.js";

const QUEUES = 2000;
const NOT_PER_QUEUE = ["GetCallerIdentity", "ListQueues", "ListTopics", "ListSubscriptions"];

/** Calls leave in a burst each second, and one that arrives late would count with the next in a shorter window. */
const WINDOW_S = 5;

function highestRate(log, action) {
  const times = log.filter((call) => call.action === action).map(({ at }) => at);
  const within = (from) => times.filter((at) => at >= from && at < from + WINDOW_S * 1000).length;
  return Math.max(0, ...times.map(within)) / WINDOW_S;
}

function row(work, run) {
  const reads = run.log.filter(({ action }) => !NOT_PER_QUEUE.includes(action)).length;
  assert.ok(reads >= QUEUES, `${work} cannot have read every queue.`);
  const goals = [
    atMost(reads / QUEUES, 2, "# calls a queue, besides listing"),
    atMost(highestRate(run.log, "ListQueueTags"), 30, `# tag calls a second, in the busiest ${WINDOW_S} s`),
  ];
  return { work, run, goals };
}

export function estate(lab) {
  return lab.withSandbox(async ({ direct }) => {
    const sqs = new SQS(clientConfig(direct));
    await pLimit(8).map(Array(QUEUES).keys(), (n) => sqs.createQueue({ QueueName: `legacy-${n}` }));
    sqs.destroy();
    const imported = await lab.fanout(lab.project([]), "import");
    assert.equal(imported.json.resources.length, QUEUES);

    const project = lab.project(migrations({ ...topology(QUEUES / 100), topics: [], subscriptions: [] }));
    await lab.fanout(project, "migrate");
    const drift = await lab.fanout(project, "drift");
    assert.deepEqual(drift.json.changes, []);
    return [row("`import`, 2,000 queues", imported), row("`drift`, 2,000 queues", drift)];
  });
}
