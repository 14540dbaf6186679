/** The step for a resource that the target wants. */

import { difference, isEmpty, pick, sameValue, settingOf, unmet } from "../topology/compare.js";
import { deliveryField } from "../topology/delivery.js";
import {
  ADOPTED,
  attributesOf,
  describe,
  type Fields,
  OWNER,
  ownerOf,
  type Patch,
  patched,
  STATEMENT,
} from "../topology/resource.js";
import type { Goal } from "./goal.js";
import type { Context } from "./ports/context.js";
import type { Owed, Recorded } from "./ports/history.js";
import { stage } from "./stage.js";
import { fieldChanges, isLeaving, isTaggable, type Obstacle, owedPatch, type Step, withoutReplay } from "./step.js";
import type { Subject } from "./survey.js";

export interface Deciding extends Pick<Context, "scope" | "adopt"> {
  goal: Goal;
  /** The id under which new work is owed. */
  run: string;
}

function creation(subject: Subject, { goal }: Deciding): Step {
  const { resource, recorded } = subject;
  const patch = goal.command === "migrate" && !recorded ? resource.fields : withoutReplay(resource.fields);
  const record: Recorded = { resource, origin: recorded?.origin ?? "created", before: recorded?.before };
  const note = recorded && !isLeaving(recorded) ? "missing in AWS" : undefined;
  return {
    ...subject,
    create: true,
    patch,
    record,
    change: { action: "create", fields: fieldChanges({}, patch), note },
  };
}

/** Why something that exists, and that history does not know, cannot be taken on. */
function refusal(subject: Subject, original: Fields, { goal, scope, adopt }: Deciding): Obstacle | undefined {
  const { key, resource, touched } = subject;
  const name = describe(resource, scope);
  if (original[OWNER] === ownerOf(scope)) {
    return {
      code: "history-lost",
      message: `${name} is tagged as ours, but the version table does not know it.`,
      hint: "Check that `state` names the right version table. If the table is lost, `fanout baseline VERSION` rebuilds it from AWS.",
    };
  }
  if (!(adopt || touched?.existed || goal.target.sources.get(key)?.adopt)) {
    return {
      code: "already-exists",
      message: `${name} already exists, and no migration made it.`,
      hint: "To manage it from now on, add `adopt: true` to its operation or pass --adopt. To only refer to it, use useTopic or useQueue.",
    };
  }
  const omitted = Object.keys(attributesOf(withoutReplay(original))).filter((field) => !(field in resource.fields));
  const settings = Object.keys(unmet(resource.kind, original, pick({}, omitted)));
  if (settings.length === 0) return undefined;
  const listed = settings.map((field) => `${settingOf(resource.kind, field)?.key}: ${original[field]}`).join(", ");
  return {
    code: "adoption-differs",
    message: `${name} cannot be adopted: its migration leaves out ${listed}.`,
    hint: "Add those settings to the migration, as they are or as they should be. `fanout import` writes them for you.",
  };
}

/** The fields that an owed removal may have written already, whatever a lagging read shows. */
function perhapsRemoved(recorded: Recorded | undefined): string[] {
  if (recorded?.owed?.action === "release") return Object.keys(owedPatch(recorded));
  const fields = Object.keys(recorded?.resource.fields ?? {});
  const inParts = recorded?.resource.kind === "permission" || recorded?.resource.kind === "grant";
  return fields.filter((field) => inParts || field === "ArchivePolicy");
}

/** A statement of someone else's that has the Sid of one that we are about to add. */
function sidClash({ resource, recorded, touched }: Subject, live: Fields, { scope }: Deciding): Obstacle | undefined {
  const ours = {
    ...recorded?.resource.fields,
    ...recorded?.owed?.interim,
    ...touched?.before,
    [deliveryField(scope)]: null,
  };
  const isTheirs = (field: string): boolean => field.startsWith(STATEMENT) && field in live && !(field in ours);
  const field = Object.keys(resource.fields)
    .filter(isTheirs)
    .find((name) => !sameValue(resource.kind, name, live[name], resource.fields[name]));
  if (!field || resource.exclusivePolicy) return undefined;
  return {
    code: "already-exists",
    message: `${describe(resource, scope)} already has another statement with the Sid ${field.slice(STATEMENT.length)}.`,
    hint: "Give the new statement another Sid. To take the other one over, first declare it exactly as it is.",
  };
}

/** What must be written, whatever an interrupted run or an owed removal has left behind. */
function fullPatch({ resource, recorded, touched, live }: Subject, from: Fields): Patch {
  const { kind, fields } = resource;
  const seen = live?.fields ?? {};
  const dirty = touched?.existed ? touched.before : pick(fields, Object.keys(touched?.before ?? {}));
  const own = [...Object.keys(fields), ...Object.keys(attributesOf(seen))];
  const others = Object.keys(seen).filter(
    (field) => resource.exclusivePolicy && field.startsWith(STATEMENT) && !(field in fields),
  );
  return {
    ...(isLeaving(recorded) && { ...unmet(kind, seen, pick(fields, own)), ...pick(fields, perhapsRemoved(recorded)) }),
    ...dirty,
    ...pick(fields, [...others, ...Object.keys(recorded?.owed?.interim ?? {})]),
    ...difference(kind, from, fields),
  };
}

/** An older queue's default size is not today's, so a rollback restores the value that was read. */
function keepFormerDefaults(
  { resource, recorded }: Subject,
  from: Fields,
  original: Fields,
  patch: Patch,
): Fields | undefined {
  const unset = { ...recorded?.unset };
  for (const [field, value] of Object.entries(patch)) {
    const former = settingOf(resource.kind, field)?.formerDefault;
    if (former && value !== null && !from[field] && original[field] === former) unset[field] = former;
    if (value === null) patch[field] = unset[field] ?? null;
  }
  return isEmpty(unset) ? undefined : unset;
}

function noteOf({ resource, recorded, touched }: Subject, adopting: boolean): string | undefined {
  if (adopting) return "adopted";
  if (resource.forgotten) return "forgotten: it stays in AWS";
  if (recorded?.resource.forgotten) return "managed again";
  if (isLeaving(recorded)) return "kept after all";
  return touched || recorded?.owed ? "left unfinished by an earlier run" : undefined;
}

function owedUpdate(
  { key, recorded }: Subject,
  interim: Patch,
  changed: boolean,
  deciding: Deciding,
): Owed | undefined {
  if (isEmpty(interim)) return undefined;
  if (recorded?.owed?.action === "update" && !changed) return { ...recorded.owed, interim };
  const source = deciding.goal.target.sources.get(key);
  const origins = Object.keys(attributesOf(interim)).map((field) => source?.origins[field] ?? source?.created);
  // Only a migration that this run applies consents to what its setting does now.
  const applying = deciding.goal.apply.filter(({ version }) => origins.some((origin) => origin?.version === version));
  const allow = applying.flatMap((migration) => migration.allow);
  return { action: "update", run: deciding.run, allow, interim };
}

function update(subject: Subject, live: Fields, adopting: boolean, deciding: Deciding): Step {
  const { resource, recorded, touched } = subject;
  const { kind, fields } = resource;
  const original = touched?.existed ? patched(live, touched.before) : live;
  const from = recorded?.resource.fields ?? (adopting ? patched({}, pick(original, Object.keys(fields))) : {});
  const origin = adopting ? "adopted" : (recorded?.origin ?? "created");
  const declared = fullPatch(subject, from);
  const patch = deciding.goal.command === "migrate" ? declared : withoutReplay(declared);
  if (origin === "adopted" && OWNER in patch) patch[ADOPTED] = patch[OWNER] && "true";
  const unset = keepFormerDefaults(subject, from, original, patch);

  const held = patched(from, recorded?.owed?.interim ?? {});
  const { now, interim } = stage(resource, patch, { held, live }, deciding.scope);
  const owed = owedUpdate(subject, interim, !isEmpty(difference(kind, from, fields)), deciding);
  const before = origin === "adopted" ? { ...pick(original, Object.keys(patch)), ...recorded?.before } : undefined;
  const shown = fieldChanges({ ...live, ...pick(from, recorded?.dropped ?? []) }, patch).filter(
    ({ field, from: was, to }) => !sameValue(kind, field, was, to),
  );
  if (resource.exclusivePolicy !== recorded?.resource.exclusivePolicy) {
    shown.push({
      field: "exclusivePolicy",
      from: String(!resource.exclusivePolicy),
      to: String(!!resource.exclusivePolicy),
    });
  }
  return {
    ...subject,
    create: false,
    patch: now,
    record: {
      resource,
      origin,
      handle: subject.live?.handle ?? recorded?.handle,
      before,
      unset,
      dropped: recorded?.dropped,
      owed,
    },
    change: { action: "update", fields: shown, note: noteOf(subject, adopting) },
  };
}

function whenAbsent(subject: Subject, deciding: Deciding): Step | Obstacle {
  const { resource, recorded } = subject;
  const managed = recorded && !isLeaving(recorded) && !recorded.resource.forgotten;
  if (resource.forgotten && (managed || resource.kind === "permission")) return recordOnly(subject);
  if (resource.kind === "permission") {
    const hint = "Have its owner create it first, or correct its name or ARN in the migration.";
    return { code: "not-found", message: `${describe(resource, deciding.scope)} does not exist.`, hint };
  }
  if (!managed || !isTaggable(resource)) return creation(subject, deciding);
  return {
    code: "missing-in-aws",
    message: `${describe(resource, deciding.scope)} is in the version table, but not in AWS.`,
    hint: "`fanout drift` shows what else differs, and `fanout repair` creates it again.",
  };
}

function recordOnly(subject: Subject): Step {
  const record: Recorded = {
    resource: subject.resource,
    origin: subject.recorded?.origin ?? "adopted",
    before: subject.recorded?.before,
  };
  return { ...subject, create: false, patch: {}, record };
}

export function keep(known: Subject, deciding: Deciding): Step | Obstacle {
  // A leftover that was to be deleted has never been ours.
  const subject = known.recorded?.origin === "leftover" ? { ...known, recorded: undefined } : known;
  const { key, resource, recorded, touched, live } = subject;
  if (!live) return whenAbsent(subject, deciding);

  const owner = live.fields[OWNER];
  const elsewhere = owner !== undefined && owner !== ownerOf(deciding.scope);
  const madeByUs = touched?.existed === false && (!isTaggable(resource) || !!owner || !!resource.forgotten);
  const strange = !recorded && !madeByUs && resource.kind !== "permission" && resource.kind !== "grant";
  if (resource.forgotten && (elsewhere || (strange && !touched))) return recordOnly(subject);
  if (elsewhere) {
    const hint = "Use useTopic or useQueue to refer to it, choose another name, or have its owner forget it first.";
    return { code: "owned-elsewhere", message: `${describe(resource, deciding.scope)} belongs to ${owner}.`, hint };
  }
  if (!strange)
    return (recorded && sidClash(subject, live.fields, deciding)) ?? update(subject, live.fields, false, deciding);
  // An interrupted run meant to create it, and someone else has.
  if (touched?.existed === false) return keep({ ...subject, touched: undefined }, deciding);

  if (live.pending) {
    // It may be our own, which a rollback could not remove. Its settings cannot be read.
    const adopts = deciding.adopt || deciding.goal.target.sources.get(key)?.adopt;
    return adopts
      ? { ...recordOnly(subject), change: { action: "update", fields: [], note: "adopted" } }
      : creation(subject, deciding);
  }
  const original = touched?.existed ? patched(live.fields, touched.before) : live.fields;
  return refusal(subject, original, deciding) ?? update(subject, live.fields, true, deciding);
}
