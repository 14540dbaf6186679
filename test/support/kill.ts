// A kill within this process, which costs far less than a real one. From the chosen call on, nothing that the run asks
// of AWS or of the version table takes effect, so whatever it does on its way out leaves no trace.
import { expect, vi } from "vitest";
import { unlock } from "../../src/api/unlock.js";
import { anySignal } from "../../src/base/clock.js";
import { lockLost } from "../../src/state/failures.js";
import * as state from "../../src/state/open.js";
import type { strictApp } from "./app.js";
import { isQuiet } from "./strict/activity.js";
import type { Call } from "./strict/index.js";

export type App = Awaited<ReturnType<typeof strictApp>>;
/** Starts a command of the library, passing these options on. */
export type Run = (options: object) => Promise<unknown>;

/** A call to AWS ("DeleteQueue old"), a call to the version table ("store write"), or a long "wait". */
export interface Moment {
  call: string;
  /** How many such calls came earlier. Parallel calls come in any order, so a place among all calls would vary. */
  nth: number;
  when: "before" | "after";
}
export type Chooser = (moment: Moment, earlier: Moment[]) => boolean;

const LONG_WAIT_MS = 30_000;
/** The heartbeat runs on real time, and closing changes nothing. */
const UNCOUNTED = ["renew", "close"];

export function signature({ action, input }: Call) {
  const target =
    input.QueueName ??
    input.AlarmName ??
    input.AlarmNames?.[0] ??
    input.Rule ??
    input.Name ??
    input.QueueUrl?.split("/").at(-1) ??
    input.TopicArn ??
    input.ResourceArn ??
    // The rest of a subscription's ARN is random.
    input.SubscriptionArn?.replace(/:[^:]*$/, "") ??
    input.RoleName;
  return [action, target, input.Endpoint].filter(Boolean).join(" ");
}

const at =
  (when: Moment["when"]) =>
  (start: string): Chooser =>
  (moment) =>
    moment.when === when && `${moment.call} `.startsWith(`${start} `);

export const before = at("before");
export const after = at("after");
export const isAwsRead = ({ call }: Moment) => /^(Get|List|Describe|Simulate)/.test(call);
export const firstReadUnderLock: Chooser = (moment, earlier) =>
  isAwsRead(moment) && earlier.some(({ call }) => call === "store acquire");

function watchedStore(store: object, reach: (call: string) => () => boolean, isDead: () => boolean) {
  const watched =
    (name: string) =>
    async (...args: unknown[]) => {
      const finish = UNCOUNTED.includes(name) ? () => false : reach(`store ${name}`);
      // This is the one error that is not tried again, so the run ends soonest.
      if (isDead() && name !== "close") throw lockLost();
      const result = await store[name](...args);
      if (finish()) throw lockLost();
      return result;
    };
  return new Proxy(store, {
    get: (_, name: string) => (typeof store[name] === "function" ? watched(name) : store[name]),
  });
}

/** Runs until the chosen moment. Returns every moment up to it, and throws if the run fails of its own accord. */
export async function runUntil(app: App, run: Run, chosen: Chooser) {
  const moments: Moment[] = [];
  const death = new AbortController();
  const isDead = () => death.signal.aborted;
  const pass = (moment: Moment) => {
    if (isDead()) return true;
    if (chosen(moment, moments)) death.abort(new Error("killed"));
    moments.push(moment);
    return isDead();
  };
  /** Passes the moment before the call, and returns the function that passes the one after it. */
  const reach = (call: string) => {
    const nth = moments.filter((moment) => moment.call === call && moment.when === "before").length;
    pass({ call, nth, when: "before" });
    return () => pass({ call, nth, when: "after" });
  };

  const finishers = new Map<Call, () => boolean>();
  const removers = [
    app.aws.intercept((call) => {
      finishers.set(call, reach(signature(call)));
      return isDead() ? "drop" : undefined;
    }),
    app.aws.intercept((call) => (finishers.get(call)?.() ? "drop" : undefined), "after"),
  ];
  const { openStore } = state;
  const opening = vi
    .spyOn(state, "openStore")
    .mockImplementation(async (...args) => watchedStore(await openStore(...args), reach, isDead));
  const clock = {
    now: app.aws.clock.now,
    sleep(ms: number, signal?: AbortSignal) {
      if (ms >= LONG_WAIT_MS) reach("wait");
      return app.aws.clock.sleep(ms, anySignal(signal, death.signal));
    },
  };

  try {
    await run({ testing: { ...app.options.testing, clock }, signal: death.signal });
  } catch (error) {
    if (!isDead()) throw error;
  } finally {
    while (!(await isQuiet()));
    opening.mockRestore();
    for (const remove of removers) remove();
  }
  return { killed: isDead(), moments };
}

/** Kills the run at the chosen moment, which must come, and breaks its lock. */
export async function kill(app: App, run: Run, chosen: Chooser) {
  const { killed } = await runUntil(app, run, chosen);
  expect(killed, "the run reached the moment of its kill").toBe(true);
  await unlock(app.options);
}

/** Works on the app's own version table. */
export async function withStore(app: App, work) {
  const key = { app: "shop", env: "dev", account: app.aws.account, region: app.aws.region };
  const store = await state.openStore("sqlite:.fanout/state.db", key, { root: app.root, dynamodb: () => ({}) });
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}

/** What a run changes, and an undo has to put back: AWS, and the applied versions with their documents. */
export async function stateOf(app: App) {
  const { versions } = await withStore(app, (store) => store.read());
  return {
    aws: app.aws.snapshot(),
    versions: versions.map(({ version, name, document, checksum }) => ({ version, name, document, checksum })),
  };
}
