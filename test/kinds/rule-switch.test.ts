import { expect, test } from "vitest";
import { change, eventsApp, rule } from "./events.js";

const queues = (...names: string[]) => names.map((createQueue) => ({ createQueue }));

async function running(first: object[], second: object[]) {
  const app = await eventsApp([first, second]);
  await app.migrate({ to: "1" });
  app.later();
  return app;
}

const FIVE = ["a", "b", "c", "d"].map((queue) => ({ queue }));
const REPLACING = [
  [...queues("a", "b", "c", "d", "old"), rule([...FIVE, { queue: "old" }])],
  [
    ...queues("new"),
    change({ targets: [{ queue: "new" }, ...FIVE] }),
    { deleteQueue: { name: "old", moveMessagesTo: "new" } },
  ],
] as const;

test("the last of five targets follows its queue in place, and back, without missing an event", async () => {
  const app = await running(...REPLACING);

  expect(await app.missedDuring(() => app.migrate(), ["new"])).toEqual([]);
  expect(app.targets()).toMatchObject({ "fanout-old": "new" });
  expect(await app.missedDuring(() => app.rollback(), ["old"])).toEqual([]);

  expect(app.writes()).not.toContain("RemoveTargets");
  expect([app.state.dropped, app.aws.violations]).toEqual([[], []]);
});

test("a switch that is undone misses none either", async () => {
  const [first, second] = REPLACING;
  const app = await running(first, [...second.slice(0, 2), change({ description: "Refused" })]);
  app.deny("PutRule");
  const failing = () => expect(app.migrate()).rejects.toMatchObject({ code: "access-denied" });
  const since = app.aws.calls.length;

  await app.missedDuring(failing, []);

  expect(app.writes(since).filter((action) => action === "PutTargets").length).toBeGreaterThan(1);
  expect(app.targets()).toMatchObject({ "fanout-old": "old" });
  expect(app.state.dropped).toEqual([]);
});

test("a removed target's queue admits the rule for as long as AWS may still send", async () => {
  const app = await running(
    [...queues("a", "b"), rule([{ queue: "a" }, { queue: "b" }])],
    [change({ targets: [{ queue: "a" }] })],
  );
  expect(await app.missedDuring(() => app.migrate(), ["a"])).toEqual([]);
  expect([app.targets(), app.state.dropped]).toEqual([{ "fanout-a": "a" }, []]);
  expect((await app.attributes("b")).Policy).toBeFalsy();
});

const SHOP = { name: "second", eventPattern: { source: ["shop"] } };

test.each([
  ["a rule of another name", [{ deleteRule: "payouts" }, rule([{ queue: "a" }], { name: "renamed" })]],
  [
    "a rule with a wider pattern",
    [
      change({ eventPattern: { source: ["other"] } }),
      { updateRule: { name: "third", eventPattern: { source: ["shop", "bank"] } } },
    ],
  ],
  [
    "a rule that gains the target",
    [change({ targets: [] }), { updateRule: { name: "second", targets: [{ queue: "b" }, { queue: "a" }] } }],
  ],
])("events are handed over to %s only once it works", async (_name, operations) => {
  const others = [rule([{ queue: "b" }], { name: "second" }), rule([{ queue: "a" }], { ...SHOP, name: "third" })];
  const app = await running([...queues("a", "b"), rule([{ queue: "a" }]), ...others], operations);
  const since = app.aws.calls.length;

  expect(await app.missedDuring(() => app.migrate(), ["a"])).toEqual([]);

  const writes = app.aws.calls.slice(since).filter(({ write, service }) => write && service === "events");
  const isToOld = ({ input }) => [input.Name, input.Rule].includes("payouts");
  const [lastToNew, lastToOld] = [writes.findLast((call) => !isToOld(call)), writes.findLast(isToOld)];
  expect(lastToOld.time - lastToNew.time).toBeGreaterThanOrEqual(60_000);
});
