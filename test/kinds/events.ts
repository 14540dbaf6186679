// What the tests of rules share.
import { strictApp } from "../support/app.js";
import { Events } from "../support/strict/eventbridge.js";

export const BANK = { source: ["bank"] };

export const rule = (targets: object[], more = {}) => ({
  createRule: { name: "payouts", eventPattern: BANK, targets, ...more },
});

export const change = (more: object) => ({ updateRule: { name: "payouts", ...more } });

export const summary = ({ changes }) => changes.map(({ action, kind, id }) => `${action} ${kind} ${id}`);

/** A project in which a change takes 45 s to govern events. */
export async function eventsApp(migrations, options = {}) {
  const app = await strictApp(migrations, { lagMs: { delivery: 45_000 }, ...options });
  const { aws } = app;
  const state = aws.world.state(Events);
  const emit = (detail: object, Source = "bank", EventBusName?: string) =>
    aws.eventbridge.putEvents({
      Entries: [{ Source, DetailType: "payout", Detail: JSON.stringify(detail), EventBusName }],
    });
  const events = async (queue: string) => (await app.take(queue)).map((body) => JSON.parse(body).detail);
  return {
    ...app,
    state,
    emit,
    events,
    /** The names of the targets' queues and topics, by Id. Undefined if there is no such rule. */
    targets(name = "payouts") {
      const targets = aws.snapshot().rules?.[name]?.targets;
      return targets && Object.fromEntries(Object.values(targets).map(({ Id, Arn }) => [Id, Arn.split(":").at(-1)]));
    },
    /** Sends an event before each write of the run and afterwards, and returns the numbers of those that got to none of the queues. */
    async missedDuring(run: () => Promise<unknown>, queues: string[], source = "bank") {
      let sent = 0;
      const stop = aws.intercept(async ({ write, action }) => {
        if (write && !/Message/.test(action)) await emit({ n: sent++ }, source);
      });
      await run().finally(stop);
      for (let seconds = 0; seconds < 90; seconds += 10) {
        await emit({ n: sent++ }, source);
        aws.clock.advance(10_000);
      }
      const got = (await Promise.all(queues.map(events))).flat().map(({ n }) => n);
      return Array.from({ length: sent }, (_, n) => n).filter((n) => !got.includes(n));
    },
  };
}
