/** Which resources a run concerns, and what AWS holds for them. Nothing else is read. */

import { hasCode } from "../base/errors.js";
import { inParallel } from "../base/parallel.js";
import { parseArn } from "../topology/arn.js";
import { difference, isEmpty } from "../topology/compare.js";
import { OWNER, ownerOf, type Resource } from "../topology/resource.js";
import type { External } from "../topology/topology.js";
import { accountedFor, dependantsOf } from "./dependants.js";
import type { Goal } from "./goal.js";
import type { Live } from "./ports/cloud.js";
import type { Context } from "./ports/context.js";
import type { History, Recorded, Touched } from "./ports/history.js";
import { letReadsCatchUp, NAME_REMEMBERED_MS } from "./waits.js";

/** One resource, from every side. */
export interface Subject {
  key: string;
  /** As wanted; failing that, as last known. */
  resource: Resource;
  wanted: boolean;
  recorded: Recorded | undefined;
  touched: Touched | undefined;
  live?: Live | undefined;
  /** For something to be removed: who else depends on it. */
  dependants?: string[];
}

export interface Survey {
  subjects: Subject[];
  absent: External[];
  unverified: External[];
}

function isSettled({ resource, wanted, recorded, touched }: Subject): boolean {
  if (!wanted || !recorded || recorded.owed || touched) return false;
  const was = recorded.resource;
  if (resource.forgotten || was.forgotten) return resource.forgotten === was.forgotten;
  return (
    resource.exclusivePolicy === was.exclusivePolicy && isEmpty(difference(resource.kind, was.fields, resource.fields))
  );
}

export function subjectsOf({ target, removals }: Goal, { records, ledger }: History): Subject[] {
  const touched = new Map(Object.entries(ledger.unfinished?.touched ?? {}));
  const known = new Map<string, Resource>();
  for (const [key, { address, leftover }] of removals) if (leftover) known.set(key, { ...address, fields: {} });
  for (const [key, { resource }] of [...touched, ...records]) known.set(key, resource);
  // What is wanted comes first, in the order it was declared.
  const keys = new Set([...target.resources.keys(), ...known.keys()]);
  return [...keys]
    .flatMap((key): Subject[] => {
      const wanted = target.resources.get(key);
      const resource = wanted ?? known.get(key);
      return resource
        ? [{ key, resource, wanted: !!wanted, recorded: records.get(key), touched: touched.get(key) }]
        : [];
    })
    .filter((subject) => !isSettled(subject));
}

/** For up to a minute a deleted queue may still answer, and must not be taken for the one we want. */
function isGhost({ key, wanted }: Subject, live: Live, history: History, context: Context): boolean {
  const deletedAt = history.ledger.deletedQueues?.[key];
  if (!wanted || deletedAt === undefined || context.clock.now() - deletedAt > NAME_REMEMBERED_MS) return false;
  // An emulator may let someone else take the name at once.
  return !context.cloud.emulated || live.fields[OWNER] === ownerOf(context.scope);
}

async function checkExternal(
  { kind, arn }: External,
  { cloud, scope }: Context,
): Promise<"found" | "absent" | "unverified"> {
  try {
    if (await cloud.read({ kind, arn }, { tags: false })) return "found";
    // SQS tells another account that a queue does not exist when it only lacks access.
    return kind === "queue" && parseArn(arn).account !== scope.account ? "unverified" : "absent";
  } catch (error) {
    if (hasCode(error, "access-denied")) return "unverified";
    throw error;
  }
}

function newlyUsed({ target, apply }: Goal, subjects: readonly Subject[]): External[] {
  const versions = new Set(apply.map(({ version }) => version));
  const ends = new Set(
    subjects.flatMap(({ resource, wanted, recorded }) =>
      resource.kind === "subscription" && wanted && !recorded ? [resource.topicArn, resource.endpoint] : [],
    ),
  );
  return [...target.externals.values()].filter(({ arn, origin }) => versions.has(origin.version) || ends.has(arn));
}

/** Only a run that goes on to write needs to be `patient`. */
export async function survey(goal: Goal, history: History, context: Context, patient: boolean): Promise<Survey> {
  const { cloud } = context;
  const subjects = subjectsOf(goal, history);
  const ours = subjects.some(({ wanted }) => !wanted) ? accountedFor(goal, history) : new Set<string>();
  const reads = new Map<string, Promise<Live | undefined>>();
  const read = async (subject: Subject): Promise<Live | undefined> => {
    const { resource, recorded, wanted } = subject;
    const topic = resource.kind === "subscription" ? reads.get(resource.topicArn) : undefined;
    if (topic && !(await topic)) return undefined;
    const live = await cloud.read(resource, { handle: recorded?.handle });
    if (!live || isGhost(subject, live, history, context)) return undefined;
    if (!wanted) subject.dependants = await dependantsOf(resource, ours, context);
    return live;
  };
  const result: Survey = { subjects, absent: [], unverified: [] };
  // Topics go first, so that a new topic's subscriptions need no call.
  const ordered = subjects.toSorted(
    (a, b) => Number(b.resource.kind === "topic") - Number(a.resource.kind === "topic"),
  );
  const tasks = [
    ...ordered.map((subject) => async () => {
      const reading = read(subject);
      reads.set(subject.key, reading);
      subject.live = await reading;
    }),
    ...newlyUsed(goal, subjects).map((external) => async () => {
      const outcome = await checkExternal(external, context);
      if (outcome !== "found") result[outcome].push(external);
    }),
  ];
  cloud.refresh();
  await inParallel(tasks, { ...context, message: "Reading AWS" }, (task) => task());
  // What is wanted can simply be created again. What is not would be left behind for ever.
  const unseen = subjects.filter(({ wanted, touched, live }) => !wanted && touched?.existed === false && !live);
  if (unseen.length > 0 && patient) {
    await letReadsCatchUp(context);
    reads.clear();
    await inParallel(unseen, { ...context, message: "Reading AWS" }, async (subject) => {
      subject.live = await read(subject);
    });
  }
  return result;
}
