import type { ErrorCode } from "../base/error-codes.js";
import { pick } from "../topology/compare.js";
import type { Patch } from "../topology/resource.js";
import type { Recorded } from "./ports/history.js";
import type { Subject } from "./survey.js";

export interface FieldChange {
  field: string;
  from: string | null;
  to: string | null;
}

/** What a run does to one resource. */
export interface Step extends Subject {
  /** Before the commit: create it with the fields in `patch`, or else write them to it. */
  create: boolean;
  patch: Patch;
  /** What the commit records. What is owed there is done afterwards. */
  record: Recorded | null;
  /** What the plan shows. Missing when only the record changes. */
  change?: { action: "create" | "update" | "delete"; fields: FieldChange[]; note?: string | undefined } | undefined;
}

/** Something that no consent can put right. */
export interface Obstacle {
  code: ErrorCode;
  message: string;
  hint: string;
}

export function fieldChanges(from: Patch, patch: Patch): FieldChange[] {
  return Object.entries(patch).map(([field, to]) => ({ field, from: from[field] ?? null, to }));
}

/** Setting ReplayPolicy redelivers messages, so only a migration going up may do it. */
export function withoutReplay<Values extends Patch>({
  ReplayPolicy: _replay,
  ...rest
}: Values): Omit<Values, "ReplayPolicy"> {
  return rest;
}

/** The writes that are owed on a resource that stays in AWS. */
export function owedPatch({ resource, owed, before }: Recorded): Patch {
  if (owed?.action === "release") return withoutReplay(before ?? {});
  return pick(resource.fields, Object.keys(owed?.interim ?? {}));
}

export function isLeaving(record: Recorded | null | undefined): boolean {
  return !!record?.owed && record.owed.action !== "update";
}

/** Only topics and queues carry tags, and so an owner. */
export function isTaggable({ kind }: Subject["resource"]): boolean {
  return kind === "topic" || kind === "queue";
}
