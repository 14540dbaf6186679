/** Takes back an expansion that failed. */

import { anySignal } from "../clock.js";
import { messageOf } from "../errors.js";
import { isEmpty, unmet } from "../topology/compare.js";
import {
  deadLetterOf,
  describe,
  OWNER,
  ownerOf,
  patched,
  queuesWrittenBy,
  type Resource,
} from "../topology/resource.js";
import { type Live, totalOf } from "./cloud.js";
import type { Context } from "./context.js";
import type { Touched } from "./history.js";
import type { Journal } from "./journal.js";
import type { Plan } from "./plan.js";
import { inOrder } from "./schedule.js";
import { isTaggable } from "./step.js";
import { letReadsCatchUp } from "./waits.js";
import { Writer } from "./writer.js";

export interface Undone {
  /** What is still as the run left it, by key. */
  remaining: Record<string, Touched>;
  /** Sentences on what was kept, and on what could not be undone. */
  kept: string[];
  failures: string[];
}

type Entry = [key: string, touched: Touched];

/** New queues that may hold messages by now, however empty a lagging count makes them look. */
function reachableQueues(
  entries: readonly Entry[],
  isNew: (key: string) => boolean,
  earlier: readonly string[],
): Set<string> {
  const fedBy = (resource: Resource): string[] =>
    resource.kind === "subscription" ? queuesWrittenBy(resource) : [deadLetterOf(resource.fields) ?? []].flat();
  const isLive = ([key, { resource }]: Entry): boolean =>
    !isNew(resource.kind === "subscription" ? resource.topicArn : key);
  return new Set([...earlier, ...entries.filter(isLive).flatMap(([, { resource }]) => fedBy(resource))]);
}

/** Covers what this run attempted, and whatever an interrupted run before it may have. It goes on after SIGINT. */
export async function undo(plan: Plan, written: Writer, journal: Journal, interrupted: Context): Promise<Undone> {
  const context = { ...interrupted, signal: anySignal() };
  const { cloud, scope } = context;
  const writer = new Writer(context);
  const earlier = plan.history.ledger.unfinished?.touched ?? {};
  const all = Object.entries(journal.ledger.unfinished?.touched ?? {});
  const entries = all.filter(([key]) => key in earlier || written.attempted.has(key));
  const remaining = new Map(entries);
  const handles = new Map(plan.steps.map(({ key, record }) => [key, written.created.get(key) ?? record?.handle]));
  const created = new Set(
    all.filter(([key, { existed }]) => !existed && !plan.history.records.has(key)).map(([key]) => key),
  );
  const reachable = reachableQueues(entries, (key) => created.has(key), Object.keys(earlier));

  let catchingUp: Promise<void> | undefined;
  const caughtUp = (): Promise<void> => {
    catchingUp ??= letReadsCatchUp(context);
    return catchingUp;
  };

  const restore = async ([key, { resource, before }]: Entry): Promise<void> => {
    const options = { handle: handles.get(key), previous: resource.fields };
    const recorded = plan.history.records.get(key);
    const was = {
      ...resource,
      fields: recorded ? patched(recorded.resource.fields, recorded.owed?.interim ?? {}) : {},
    };
    // What was denied on the way up is denied on the way back, and then needs no undoing.
    await writer.update(was, before, options).catch(async () => {
      const live = await cloud.read(resource, options);
      const differing = live ? unmet(resource.kind, live.fields, before) : {};
      if (!isEmpty(differing)) await writer.update(was, differing, { ...options, previous: live?.fields });
    });
    remaining.delete(key);
  };

  const destroy = async ([key, { resource }]: Entry): Promise<void> => {
    if (resource.kind === "queue") {
      const keeps = (source: Touched): boolean =>
        source.resource.kind === "queue" && deadLetterOf(source.resource.fields) === key;
      if (reachable.has(key) || [...remaining.values()].some(keeps)) return;
    }
    const read = (): Promise<Live | undefined> =>
      writer.call(() => cloud.read(resource, { handle: handles.get(key), fresh: true }));
    const certain = written.created.has(key);
    // Deleting what AWS does not show yet would seem to succeed, and leave it there.
    const live =
      (await read()) ??
      (certain ? await writer.awaitExistence(resource, handles.get(key)) : await caughtUp().then(read));
    if (totalOf(live?.depth) > 0) return;
    if (certain || (live && (!isTaggable(resource) || live.fields[OWNER] === ownerOf(scope)))) {
      if (resource.kind === "queue") await journal.rememberDeleted(key);
      await writer.delete(resource, { handle: handles.get(key) ?? live?.handle });
    }
    remaining.delete(key);
  };

  // Unsubscribe before revoking, point redrives away before deleting, and delete a queue before its dead-letter queue.
  const rank = ([key, { resource }]: Entry): number =>
    resource.kind === "subscription" ? 0 : created.has(key) ? 2 : 1;
  const sourcesOf = ([key]: Entry): Entry[] =>
    entries.filter((other) => rank(other) === 2 && deadLetterOf(other[1].resource.fields) === key);
  const failures: string[] = [];
  cloud.refresh();
  for (let level = 0; level <= 2 && failures.length === 0; level++) {
    const { failed } = await inOrder(
      entries.filter((entry) => rank(entry) === level),
      (entry) => (level === 2 ? sourcesOf(entry) : []),
      async (entry) => {
        if (created.has(entry[0])) await destroy(entry);
        else if (entry[1].existed) await restore(entry);
        // History has it, so creating it again did no harm.
        else remaining.delete(entry[0]);
      },
    );
    for (const [[, { resource }], error] of failed) failures.push(`${describe(resource, scope)}: ${messageOf(error)}`);
  }
  const kept = failures.length > 0 ? [] : [...remaining.values()].map(({ resource }) => describe(resource, scope));
  return { remaining: Object.fromEntries(remaining), kept, failures };
}
