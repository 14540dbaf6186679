/** Live → recorded: how AWS differs from the version table, and which routes no longer deliver. */

import { awsKeyOf } from "../analysis/network.js";
import { inParallel } from "../base/parallel.js";
import { parseArn, shortName } from "../topology/arn.js";
import { isEmpty, pick, unmet } from "../topology/compare.js";
import { deliveryField, topicsIn } from "../topology/delivery.js";
import type { Scope } from "../topology/model.js";
import { permitsDelivery } from "../topology/permission.js";
import {
  ADOPTED,
  type Address,
  attributesOf,
  idOf,
  keyOf,
  OWNER,
  type Patch,
  patched,
  queuesWrittenBy,
  type ResourceOf,
  STATEMENT,
  statementsOf,
  TAG,
} from "../topology/resource.js";
import type { Live } from "./ports/cloud.js";
import type { Context } from "./ports/context.js";
import type { History, Recorded } from "./ports/history.js";
import { fieldChanges, isLeaving, isTaggable, type Step, withoutReplay } from "./step.js";

export interface BrokenRoute {
  /** The subscription. */
  id: string;
  problem: "unconfirmed" | "queue-missing" | "not-permitted" | "unusable-key";
  message: string;
}

export interface Drift {
  /** What would put AWS back. */
  steps: Step[];
  broken: BrokenRoute[];
  /** What those steps would not mend, such as a Deny that someone else wrote. */
  brokenAfterRepair: BrokenRoute[];
  /** How many ownership tags were not read. */
  unreadTags: number;
  /** What was not compared. */
  warnings: string[];
}

export type Seen = ReadonlyMap<string, Live | undefined>;

/** Reads each resource once, by key, and the tags of all but those in `untagged`. */
export async function readAll(
  records: ReadonlyMap<string, Recorded>,
  context: Context,
  untagged: ReadonlySet<string> = new Set(),
): Promise<Seen> {
  context.cloud.refresh();
  const read = async ([key, { resource, handle }]: [string, Recorded]): Promise<[string, Live | undefined]> => [
    key,
    await context.cloud.read(resource, { handle, tags: !untagged.has(key) }),
  ];
  // Topics and queues have separate rates, and a mix keeps both busy.
  const mixed = [...records].map((entry, index) => ({ entry, turn: index % 61 })).sort((a, b) => a.turn - b.turn);
  return new Map(await inParallel(mixed, { ...context, message: "Reading AWS" }, ({ entry }) => read(entry)));
}

/** What to write to put it back. Other people's tags and statements are not drift. */
export function driftOf({ resource, origin, owed, dropped = [] }: Recorded, live: Live): Patch {
  if (live.pending && isEmpty(live.fields)) return {};
  const wanted = { ...resource.fields, ...(origin === "adopted" && isTaggable(resource) && { [ADOPTED]: "true" }) };
  const seen = Object.keys(resource.kind === "permission" ? {} : attributesOf(live.fields));
  const others = resource.exclusivePolicy
    ? Object.keys(live.fields).filter((field) => field.startsWith(STATEMENT))
    : [];
  const compared = [...Object.keys(wanted), ...seen, ...others].filter(
    (field) => !(field in (owed?.interim ?? {})) && !dropped.includes(field),
  );
  return withoutReplay(unmet(resource.kind, live.fields, pick(wanted, compared)));
}

/** A delivery that was there before us may stay permitted by whichever statement permitted it then. */
function isPermittedOtherwise(
  { resource, origin }: Recorded,
  live: Live,
  inherited: ReadonlySet<string>,
  scope: Scope,
): boolean {
  if (!("arn" in resource) || resource.exclusivePolicy) return false;
  const [wanted, listed] = [
    topicsIn(resource.fields[deliveryField(scope)]),
    topicsIn(live.fields[deliveryField(scope)]),
  ];
  const unlisted = wanted.filter((topicArn) => !listed.includes(topicArn));
  const statements = statementsOf(live.fields);
  return (
    unlisted.length > 0 &&
    listed.every((topicArn) => wanted.includes(topicArn)) &&
    unlisted.every((topicArn) => origin === "adopted" || inherited.has(`${topicArn} ${resource.arn}`)) &&
    wanted.every((topicArn) => permitsDelivery(statements, resource.arn, topicArn))
  );
}

/** Each adopted subscription's topic with each queue that it writes to. */
function inheritedDeliveries(records: ReadonlyMap<string, Recorded>): Set<string> {
  return new Set(
    [...records.values()].flatMap(({ resource, origin }) =>
      resource.kind === "subscription" && origin === "adopted"
        ? queuesWrittenBy(resource).map((arn) => `${resource.topicArn} ${arn}`)
        : [],
    ),
  );
}

function problemsOf(route: ResourceOf<"subscription">, seen: Seen, scope: Scope): Omit<BrokenRoute, "id">[] {
  const queues = queuesWrittenBy(route).flatMap((arn): Omit<BrokenRoute, "id">[] => {
    const key = [arn, keyOf({ kind: "permission", arn })].find((candidate) => seen.has(candidate));
    // Another account's queue cannot be read.
    if (key === undefined) return [];
    const queue = seen.get(key);
    const name = `${arn === route.endpoint ? "the queue" : "its dead-letter queue"} ${shortName(arn, scope)}`;
    if (!queue) return [{ problem: "queue-missing", message: `${name} does not exist` }];
    if (!permitsDelivery(statementsOf(queue.fields), arn, route.topicArn)) {
      return [{ problem: "not-permitted", message: `the policy of ${name} does not let SNS write to it` }];
    }
    const awsKey = awsKeyOf(queue.fields);
    return awsKey
      ? [{ problem: "unusable-key", message: `${name} is encrypted with ${awsKey}, which SNS cannot use` }]
      : [];
  });
  return seen.get(keyOf(route))?.pending
    ? [{ problem: "unconfirmed", message: "its endpoint has not confirmed it" }, ...queues]
    : queues;
}

export function brokenRoutes(records: ReadonlyMap<string, Recorded>, seen: Seen, scope: Scope): BrokenRoute[] {
  const broken = [...records].flatMap(([key, { resource }]) =>
    resource.kind === "subscription" && seen.get(key)
      ? problemsOf(resource, seen, scope).map((problem) => ({ id: idOf(resource, scope), ...problem }))
      : [],
  );
  return broken.sort((a, b) => (a.id < b.id ? -1 : Number(a.id > b.id)));
}

function stepFor(
  recorded: Recorded,
  live: Live | undefined,
  { inherited, untagged }: Record<"inherited" | "untagged", ReadonlySet<string>>,
  scope: Scope,
): Step[] {
  const { resource, origin } = recorded;
  const key = keyOf(resource);
  const subject = { key, resource, recorded, live, wanted: true, touched: undefined };
  if (!live) {
    // Someone else's queue is not ours to create: its routes show as broken.
    if (resource.kind === "permission") return [];
    const patch = driftOf(recorded, { fields: {} });
    const change = { action: "create" as const, fields: fieldChanges({}, patch), note: "missing in AWS" };
    return [{ ...subject, create: true, patch, record: { ...recorded }, change }];
  }
  const patch = driftOf(recorded, live);
  for (const field of untagged.has(key) ? [OWNER, ADOPTED] : []) delete patch[field];
  if (isPermittedOtherwise(recorded, live, inherited, scope)) delete patch[deliveryField(scope)];
  if (isEmpty(patch)) return [];
  const owner = OWNER in patch ? live.fields[OWNER] : undefined;
  // Without our tag it may be someone else's replacement, and tagging it must not disarm the `foreign` guard.
  const adopting = origin === "created" && OWNER in patch && !owner;
  if (adopting) patch[ADOPTED] = "true";
  const added = Object.keys(patch).filter((field) => adopting || field === deliveryField(scope));
  const record: Recorded = {
    ...recorded,
    handle: live.handle ?? recorded.handle,
    ...((adopting || origin === "adopted") && {
      origin: "adopted",
      before: { ...pick(live.fields, added), ...recorded.before },
    }),
  };
  const note = owner
    ? `now belongs to ${owner}, so repair leaves it alone`
    : adopting
      ? "has no ownership tag, so repair adopts it"
      : undefined;
  const change = { action: "update" as const, fields: fieldChanges(live.fields, patch), note };
  return [{ ...subject, create: false, patch, record, change }];
}

/** Other apps may subscribe to our topics. Only a route with both ends ours is surely ours to explain. */
async function strays(
  managed: ReadonlyMap<string, Recorded>,
  { records, ledger }: History,
  seen: Seen,
  context: Context,
): Promise<Step[]> {
  const topics = [...managed]
    .filter(([key, { resource }]) => resource.kind === "topic" && seen.get(key))
    .map(([key]) => key);
  const found = await inParallel(topics, { ...context, message: "Listing subscriptions" }, async (topicArn) => {
    const steps: Step[] = [];
    for (const { protocol, endpoint } of (await context.cloud.subscribers(topicArn)) ?? []) {
      const address: Address = { kind: "subscription", topicArn, protocol, endpoint };
      const key = keyOf(address);
      if (
        parseArn(endpoint).service !== "sqs" ||
        !managed.has(endpoint) ||
        records.has(key) ||
        ledger.unfinished?.touched[key]
      )
        continue;
      const live = await context.cloud.read(address);
      const change = { action: "delete" as const, fields: [], note: "no migration made it" };
      const subject = {
        key,
        resource: { ...address, fields: {} },
        live,
        wanted: false,
        recorded: undefined,
        touched: undefined,
      };
      if (live) steps.push({ ...subject, create: false, patch: {}, record: null, change });
    }
    return steps;
  });
  return found.flat();
}

/** AWS answers 30 tag calls a second, which would set the pace of any larger estate. */
const FREE_TAG_CALLS = 30;

/** In a large estate, what has no tag but our own. A run that changes or deletes it reads that one itself. */
function notWorthTagCalls(records: ReadonlyMap<string, Recorded>): Set<string> {
  const taggable = [...records].filter(([, { resource }]) => isTaggable(resource));
  const bare = taggable.filter(([, { resource }]) =>
    Object.keys(resource.fields).every((field) => field === OWNER || !field.startsWith(TAG)),
  );
  return new Set(taggable.length > FREE_TAG_CALLS ? bare.map(([key]) => key) : []);
}

/** What a run has left unfinished is that run's business, and is not compared. */
export async function findDrift(history: History, context: Context, { allTags }: { allTags: boolean }): Promise<Drift> {
  const { scope } = context;
  const { unfinished } = history.ledger;
  const warnings = unfinished
    ? [`A ${unfinished.command} is unfinished, and what it has still to do is not compared.`]
    : history.versions.length === 0
      ? ["No migration is applied here, so there is nothing to compare. Is this the right --env and state?"]
      : [];
  for (const message of warnings) context.report({ kind: "warning", message });
  const touched = unfinished?.touched ?? {};
  const managed = new Map(
    [...history.records].filter(([key, record]) => !(record.resource.forgotten || isLeaving(record) || key in touched)),
  );
  const untagged = allTags ? new Set<string>() : notWorthTagCalls(managed);
  const seen = new Map(await readAll(managed, context, untagged));
  const inherited = inheritedDeliveries(managed);
  const stepsOf = (key: string, recorded: Recorded): Step[] =>
    stepFor(recorded, seen.get(key), { inherited, untagged }, scope);
  const found = new Map([...managed].map(([key, recorded]) => [key, stepsOf(key, recorded)]));
  // Whose it is decides what repair would do about a difference.
  const differing = new Map([...managed].filter(([key]) => untagged.has(key) && found.get(key)?.[0]?.live));
  for (const [key, live] of differing.size > 0 ? await readAll(differing, context) : []) {
    seen.set(key, live);
    untagged.delete(key);
  }
  for (const [key, recorded] of differing) found.set(key, stepsOf(key, recorded));
  const steps = [...found.values()].flat();
  const repaired = steps.map(({ key, live, patch }): [string, Live] => [
    key,
    { ...live, fields: patched(live?.fields ?? {}, patch) },
  ]);
  return {
    steps: [...steps, ...(await strays(managed, history, seen, context))],
    unreadTags: untagged.size,
    warnings,
    broken: brokenRoutes(managed, seen, scope),
    brokenAfterRepair: brokenRoutes(managed, new Map([...seen, ...repaired]), scope),
  };
}
