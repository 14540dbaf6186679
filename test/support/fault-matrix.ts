// A fault at every write of a run, to AWS and to the version table alike. Without FANOUT_TEST_FULL, at a sample of them.
import { expect, test } from "vitest";
import { unlock } from "../../src/api/unlock.js";
import { strictApp } from "./app.js";
import { faultInStore } from "./store-faults.js";
import type { Call } from "./strict/index.js";

const MIGRATIONS = [
  [
    { createTopic: "orders" },
    { createTopic: "legacy" },
    { createQueue: { name: "old", deadLetter: { maxReceiveCount: 50 } } },
    { createQueue: { name: "audit", tags: { stage: "one" } } },
    { subscribe: { topic: "orders", queue: "old" } },
    { subscribe: { topic: "orders", queue: "audit", filterPolicy: { type: ["paid"] } } },
    { subscribe: { topic: "legacy", queue: "audit" } },
  ],
  [
    { createTopic: "refunds" },
    { createQueue: { name: "new", deadLetter: { maxReceiveCount: 50 } } },
    { createQueue: { name: "theirs", adopt: true, delaySeconds: 1 } },
    { subscribe: { topic: "orders", queue: "new" } },
    { subscribe: { topic: "refunds", queue: "audit" } },
    { grant: { role: "worker", consume: ["new"] } },
    { updateTopic: { name: "orders", displayName: "Orders" } },
    { updateQueue: { name: "audit", visibilityTimeout: 60, tags: { stage: null, team: "a" } } },
    { updateSubscription: { topic: "orders", queue: "audit", filterPolicy: { type: ["paid-in-full"] } } },
    { unsubscribe: { topic: "orders", queue: "old" } },
    { unsubscribe: { topic: "legacy", queue: "audit" } },
    { deleteQueue: { name: "old", moveMessagesTo: "new" } },
    { deleteTopic: "legacy" },
  ],
];

type Version = "1" | "2";
type App = Awaited<ReturnType<typeof strictApp>>;
/** An AWS write by what it does and the how-manieth such it is, since parallel calls come in any order. */
type Write = { call: string; nth: number } | { at: number };

const FAULTS = ["deny", "throttle", "lose-reply", "kill before", "kill after", "kill, then turn back"] as const;
const EVERY = process.env.FANOUT_TEST_FULL ? 1 : 12;
const SETTLE = { settleSeconds: 60 };

function signature({ action, input }: Call) {
  const target =
    input.QueueName ?? input.Name ?? input.QueueUrl?.split("/").at(-1) ?? input.TopicArn ?? input.RoleName ?? "";
  return [action, target, input.Endpoint ?? ""].join(" ");
}

/** Polling repeats as often as time allows, so only the first receive from each queue is counted. */
const isCounted = (call: Call, nth: number) => call.write && (call.action !== "ReceiveMessage" || nth === 0);

const goTo = (app: App, to: Version) => (to === "2" ? app.migrate(SETTLE) : app.rollback({ to, ...SETTLE }));
const mainQueue = (version: Version) => (version === "1" ? "old" : "new");

async function appAt(version: Version) {
  const app = await strictApp(MIGRATIONS);
  await app.aws.sqs.createQueue({ QueueName: "theirs" });
  await app.aws.iam.createRole({ RoleName: "worker", AssumeRolePolicyDocument: "{}" });
  await app.migrate({ to: version });
  await app.later();
  for (const body of ["one", "two"]) await app.send(mainQueue(version), body);
  await app.send(`${mainQueue(version)}-dlq`, "dead");
  await app.send("audit", "audited");
  await app.send("theirs", "theirs");
  return app;
}

/** Runs with the fault, and says whether it struck. */
async function strike(app: App, to: Version, write: Write, kind: (typeof FAULTS)[number]) {
  const fault = kind === "kill, then turn back" ? "kill after" : kind;
  const killing = fault.startsWith("kill");
  if (killing && "at" in write) {
    app.env.FANOUT_TEST_STORE_FAULT = JSON.stringify({ ...write, fault });
    app.env.NODE_OPTIONS += ` --import=${new URL("store-faults.js", import.meta.url)}`;
  }
  const child = killing
    ? app.start(...(to === "2" ? ["migrate"] : ["rollback", "--to", to]), "--settle", "60")
    : undefined;
  const store = !killing && "at" in write ? faultInStore({ ...write, fault }) : undefined;
  let matches = 0;
  let struck = false;
  const hook = (call: Call) => {
    if (!("call" in write) || signature(call) !== write.call) return undefined;
    // A denial lasts, as a missing permission does.
    if (fault === "deny" ? matches++ < write.nth : matches++ !== write.nth) return undefined;
    struck = true;
    child?.child.kill("SIGKILL");
    return killing ? "drop" : (fault as "deny");
  };
  const remove = app.aws.intercept(hook, fault === "kill after" ? "after" : "before");
  const survived = child
    ? (await child.done).exitCode === 0
    : await goTo(app, to).then(
        () => true,
        () => false,
      );
  remove();
  store?.end();
  if (fault === "throttle" || fault === "lose-reply")
    expect(survived, "a passing fault does not fail the run").toBe(true);
  if (killing) return !survived;
  return "at" in write ? store.seen.writes > write.at : struck;
}

export function faultMatrix(from: Version, to: Version) {
  const writes: Write[] = [];
  const expected = {};

  test("the run itself adds, changes and removes", async () => {
    const app = await appAt(from);
    expected[from] = app.aws.snapshot();
    const start = app.aws.calls.length;
    const store = faultInStore({ at: -1, fault: "none" });
    const { changes } = await goTo(app, to).finally(store.end);
    expected[to] = app.aws.snapshot();
    const counts = new Map<string, number>();
    for (const call of app.aws.calls.slice(start)) {
      const nth = counts.get(signature(call)) ?? 0;
      counts.set(signature(call), nth + 1);
      if (isCounted(call, nth)) writes.push({ call: signature(call), nth });
    }
    writes.sort((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b)));
    console.info(
      `Version ${from} to ${to}: ${writes.length} writes to AWS and ${store.seen.writes} to the store, ${FAULTS.length} faults at each`,
    );
    for (let at = 0; at < store.seen.writes; at++) writes.push({ at });

    expect(new Set(changes.map(({ action }) => action))).toEqual(new Set(["create", "update", "delete"]));
    expect(store.seen.writes).toBeGreaterThanOrEqual(5);
    expect(app.aws.violations).toEqual([]);
  });

  test.each(FAULTS)(
    "%s: the next run converges, history agrees with AWS, and no message is missing",
    { timeout: 900_000 },
    async (fault) => {
      const chosen = writes.filter((_, index) => index % EVERY === (FAULTS.indexOf(fault) * 2) % EVERY);
      expect(chosen).not.toEqual([]);
      for (const write of chosen) {
        const where = `${fault} at ${JSON.stringify(write)}`;
        const app = await appAt(from);
        expect(await strike(app, to, write, fault), `${where} struck`).toBe(true);

        await unlock(app.options);
        const end = fault === "kill, then turn back" ? from : to;
        await goTo(app, end).catch((error) => expect.fail(`${where}: ${error.message}`));
        await app.later();

        expect(app.aws.snapshot(), where).toEqual(expected[end]);
        expect(await app.drift(), where).toMatchObject({ changes: [], broken: [] });
        const migrations = [{ state: "applied" }, { state: end === "2" ? "applied" : "pending" }];
        expect(await app.status(), where).toMatchObject({ migrations, unfinished: null, owed: [], lock: null });
        const held = async (queue: string) => [...new Set(await app.take(queue))].sort();
        const queues = [mainQueue(end), `${mainQueue(end)}-dlq`, "audit", "theirs"];
        expect(await Promise.all(queues.map(held)), where).toEqual([["one", "two"], ["dead"], ["audited"], ["theirs"]]);
      }
    },
  );
}
