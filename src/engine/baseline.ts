/** Records migrations as applied, once AWS is seen to match them. Its only writes to AWS are the ownership tags. */

import { FanoutError } from "../base/errors.js";
import { inParallel } from "../base/parallel.js";
import type { Migration } from "../migration/migration.js";
import { pick, settingOf, unmet } from "../topology/compare.js";
import { deliveryField } from "../topology/delivery.js";
import type { Scope } from "../topology/model.js";
import { ADOPTED, describe, keyOf, OWNER, ownerOf, type Patch } from "../topology/resource.js";
import { type BrokenRoute, brokenRoutes, driftOf, readAll, type Seen } from "./drift.js";
import type { Goal } from "./goal.js";
import { seekConsent } from "./guards.js";
import { Journal } from "./journal.js";
import { withLease } from "./lease.js";
import { migrateGoal } from "./migrate-goal.js";
import { refuseObstacles } from "./plan.js";
import type { Live } from "./ports/cloud.js";
import type { Context } from "./ports/context.js";
import type { History, Recorded } from "./ports/history.js";
import { rowsFor } from "./run.js";
import { isTaggable, type Obstacle } from "./step.js";
import { type Subject, subjectsOf } from "./survey.js";
import { Writer } from "./writer.js";

export interface Baselined {
  migrations: Migration[];
  records: Recorded[];
  broken: BrokenRoute[];
}

function mismatchIn({ env, account, region }: Scope, message: string): Obstacle {
  const hint = `This is ${env}, in account ${account}, region ${region}. Make the migrations say what AWS holds there (\`fanout import\` writes one that does), or name the version that AWS is at.`;
  return { code: "baseline-mismatch", message, hint };
}

function originOf({ resource, recorded }: Subject, seen: Seen, history: History, scope: Scope): Recorded["origin"] {
  if (recorded && !recorded.resource.forgotten) return recorded.origin;
  // Our tag on something that history lacks means that the table was lost.
  const carriesOurTag = (key: string): boolean => {
    const fields = seen.get(key)?.fields;
    return fields?.[OWNER] === ownerOf(scope) && !fields[ADOPTED] && !history.records.has(key);
  };
  // A subscription has no tags, but cannot be older than either of its ends.
  if (resource.kind === "subscription")
    return [resource.topicArn, resource.endpoint].some(carriesOurTag) ? "created" : "adopted";
  return !isTaggable(resource) || carriesOurTag(keyOf(resource)) ? "created" : "adopted";
}

function mismatches(record: Recorded, live: Live | undefined, { scope, cloud, report }: Context): Obstacle[] {
  const { resource } = record;
  const name = describe(resource, scope);
  const mismatch = (message: string): Obstacle => mismatchIn(scope, message);
  // A queue that is someone else's and is gone shows as a broken route.
  if (resource.forgotten || (!live && resource.kind === "permission")) return [];
  if (!live) return [mismatch(`${name} does not exist.`)];
  const owner = live.fields[OWNER];
  if (owner && owner !== ownerOf(scope)) {
    return [
      {
        code: "owned-elsewhere",
        message: `${name} belongs to ${owner}.`,
        hint: "Refer to it with useTopic or useQueue instead.",
      },
    ];
  }
  const differing = Object.entries(driftOf(record, live)).filter(
    ([field]) => ![OWNER, ADOPTED, deliveryField(scope)].includes(field),
  );
  return differing.flatMap(([field, wanted]) => {
    const setting = settingOf(resource.kind, field);
    // What an emulator dropped when the migrations first ran cannot be there now.
    if (cloud.emulated && record.origin === "created" && setting && !live.fields[field]) {
      record.dropped = [...(record.dropped ?? []), field];
      report({ kind: "warning", message: `The endpoint does not show ${setting.key} for ${name}. AWS would.` });
      return [];
    }
    const shown = (value: string | null | undefined): string => value ?? setting?.default ?? "none";
    return [
      mismatch(
        `${name}: ${setting?.key ?? field} is ${shown(live.fields[field])} in AWS, and ${shown(wanted)} in the migrations.`,
      ),
    ];
  });
}

function ownershipTags({ resource, origin }: Recorded, scope: Scope): Patch {
  return isTaggable(resource) && !resource.forgotten && origin === "adopted"
    ? { [OWNER]: ownerOf(scope), [ADOPTED]: "true" }
    : {};
}

async function record(goal: Goal, history: History, journal: Journal, context: Context): Promise<Baselined> {
  const { scope } = context;
  await seekConsent("migrate", goal.trips, context, undefined);
  const subjects = subjectsOf(goal, history);
  const seen = await readAll(
    new Map(subjects.map(({ key, resource }) => [key, { resource, origin: "adopted" }])),
    context,
  );
  const records = new Map<string, Recorded>();
  for (const subject of subjects.filter(({ wanted }) => wanted)) {
    const { key, resource, recorded } = subject;
    const fresh: Recorded = {
      resource,
      origin: originOf(subject, seen, history, scope),
      handle: seen.get(key)?.handle,
    };
    const before = { ...pick({}, Object.keys(ownershipTags(fresh, scope))), ...recorded?.before };
    records.set(key, fresh.origin === "adopted" ? { ...fresh, before } : fresh);
  }
  const gone = subjects.filter(({ wanted }) => !wanted);
  const lingering = gone.filter(
    ({ key, resource }) => seen.get(key) && resource.kind !== "permission" && !resource.forgotten,
  );
  refuseObstacles([
    ...[...records].flatMap(([key, fresh]) => mismatches(fresh, seen.get(key), context)),
    ...lingering.map(({ resource }) => mismatchIn(scope, `${describe(resource, scope)} still exists.`)),
  ]);

  await journal.write();
  const writer = new Writer(context);
  await inParallel([...records], { ...context, message: "Tagging" }, ([key, fresh]) => {
    const tags = unmet(fresh.resource.kind, seen.get(key)?.fields ?? {}, ownershipTags(fresh, scope));
    return writer.update({ ...fresh.resource, fields: {} }, tags, { handle: fresh.handle, previous: {} });
  });
  journal.remember(goal);
  journal.ledger.unfinished = undefined;
  await journal.succeed({
    records: new Map([...gone.map(({ key }): [string, Recorded | null] => [key, null]), ...records]),
    putVersions: rowsFor(goal.apply, history, context),
    removeVersions: goal.revert.map(({ version }) => version),
  });
  return { migrations: goal.apply, records: [...records.values()], broken: brokenRoutes(records, seen, scope) };
}

export function baseline(files: readonly Migration[], to: string | undefined, outer: Context): Promise<Baselined> {
  return withLease(outer, async (lease, context) => {
    const history = await context.store.read();
    const goal = migrateGoal(files, history, context.scope, to);
    if (goal.apply.length === 0) return { migrations: [], records: [], broken: [] };
    if (history.ledger.unfinished) {
      throw new FanoutError("unfinished-run", `An earlier ${history.ledger.unfinished.command} is unfinished.`, {
        hint: "Finish it with `fanout migrate`, or undo it with `fanout rollback`.",
      });
    }
    const versions = goal.apply.map(({ version }) => version);
    const journal = new Journal(lease, context, { command: "baseline", versions, ledger: history.ledger });
    return journal.logging(() => record(goal, history, journal, context));
  });
}
