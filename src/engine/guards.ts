import { FanoutError } from "../base/errors.js";
import { count } from "../base/units.js";
import type { Guard } from "../topology/guard.js";
import { DEFAULT_TOPIC_SID } from "../topology/policy.js";
import { describe, OWNER, ownerOf, type Patch, STATEMENT } from "../topology/resource.js";
import type { Trip } from "./goal.js";
import { type Depth, totalOf } from "./ports/cloud.js";
import type { Context } from "./ports/context.js";
import { keepsLess } from "./stage.js";
import { isTaggable, owedPatch, type Step } from "./step.js";

export type Harm = Pick<Trip, "guard" | "message">;

export function holding(depth: Depth | undefined): string {
  const hidden = [
    depth?.inFlight && `${depth.inFlight} in flight`,
    depth?.delayed && `${depth.delayed} delayed`,
  ].filter(Boolean);
  return `about ${count(totalOf(depth), "message")}${hidden.length > 0 ? ` (${hidden.join(", ")})` : ""}`;
}

/** The harm in writing these fields. */
export function harmOfWriting(
  { resource, live }: Pick<Step, "resource" | "live">,
  patch: Patch,
  { scope }: Context,
): Harm[] {
  const name = describe(resource, scope);
  const lowers = (field: "MessageRetentionPeriod" | "ArchivePolicy"): boolean =>
    field in patch && keepsLess(field, live?.fields[field] ?? null, patch[field] ?? null);
  const harm: Harm[] = [];
  if (lowers("MessageRetentionPeriod") && totalOf(live?.depth) > 0) {
    harm.push({
      guard: "message-loss",
      message: `${name} holds ${holding(live?.depth)}, and a shorter retention destroys the older ones.`,
    });
  }
  if (lowers("ArchivePolicy"))
    harm.push({ guard: "message-loss", message: `${name} would lose messages from its archive.` });
  if (
    "FifoThroughputScope" in patch &&
    patch.FifoThroughputScope !== "MessageGroup" &&
    live?.fields.FifoThroughputScope === "MessageGroup"
  ) {
    harm.push({
      guard: "irreversible",
      message: `${name} will keep fifoThroughputScope: MessageGroup, since AWS offers no way back.`,
    });
  }
  return harm;
}

function whyForeign(
  { resource, record, recorded, touched, live, dependants = [] }: Step,
  { scope }: Context,
): string[] {
  const owner = live?.fields[OWNER];
  const isOurs = (field: string): boolean =>
    field in resource.fields ||
    field in { ...recorded?.owed?.interim, ...touched?.before } ||
    field === STATEMENT + DEFAULT_TOPIC_SID;
  const statements =
    resource.kind === "queue"
      ? Object.keys(live?.fields ?? {}).filter((field) => field.startsWith(STATEMENT) && !isOurs(field))
      : [];
  const ownership = (): string | false => {
    if (owner && owner !== ownerOf(scope)) return `it belongs to ${owner}`;
    if (resource.forgotten) return "it was forgotten, so others may manage it now";
    if (record?.origin === "adopted") return "it was adopted, not created here";
    if (record?.origin === "leftover") return "no migration made it";
    return isTaggable(resource) && !owner && "it has lost its fanout:owner tag";
  };
  const reason = ownership();
  return [
    ...(reason ? [reason] : []),
    ...dependants,
    ...statements.map((field) => `its policy has someone else's statement, ${field.slice(STATEMENT.length)}`),
  ];
}

function harmOfDeleting(step: Step, context: Context): Harm[] {
  const { resource, record, live } = step;
  if (resource.kind === "permission") return [];
  const name = describe(resource, context.scope);
  const harm = harmOfWriting(step, { ArchivePolicy: null }, context);
  if (totalOf(live?.depth) > 0 && !record?.owed?.moveTo) {
    harm.push({ guard: "message-loss", message: `${name} would be deleted, and holds ${holding(live?.depth)}.` });
  }
  const reasons = live ? whyForeign(step, context) : [];
  if (reasons.length > 0)
    harm.push({ guard: "foreign", message: `${name} would be deleted, but ${reasons.join("; ")}.` });
  if (context.protected && !record?.owed?.uncommitted) {
    harm.push({ guard: "removal", message: `${name} would be removed from ${context.scope.env}, which is protected.` });
  }
  return harm;
}

/** Only owed work can do harm: everything before the commit can be taken back. */
export function tripsOf(step: Step, context: Context): Trip[] {
  const { key, record, recorded } = step;
  const owed = record?.owed;
  if (!record || !owed) return [];
  const harm =
    owed.action === "delete" ? harmOfDeleting(step, context) : harmOfWriting(step, owedPatch(record), context);
  const inherited = owed.uncommitted || (owed.run === recorded?.owed?.run && owed.action === recorded.owed.action);
  return harm.map((found) => ({ ...found, allow: owed.allow, key, blocks: !!inherited }));
}

export function lacksConsent({ guard, allow }: Trip, given: readonly Guard[]): boolean {
  return !allow.includes(guard) && !given.includes(guard);
}

const WAYS_OUT: Record<"migrate" | "rollback" | "repair", Partial<Record<Guard, string>>> = {
  migrate: {
    "message-loss": "To keep the messages, let consumers drain them, or use moveMessagesTo.",
    foreign: "To leave it in AWS, use forgetTopic or forgetQueue instead.",
    removal: "A migration can carry its own consent: `allow: [removal]`.",
    edited: "Restore the file and make the change in a new migration, or roll it back first.",
  },
  rollback: {
    "message-loss":
      "To keep the messages, let consumers drain them, or go forward with a migration that uses moveMessagesTo.",
    foreign: "To leave it in AWS, go forward with a migration that uses forgetTopic or forgetQueue.",
    irreversible: "A new migration may be the safer way to the state you want.",
  },
  repair: { "message-loss": "To keep the messages, let consumers drain them, or declare the setting as it is now." },
};

type Command = keyof typeof WAYS_OUT;

function refusalOf(trips: readonly Trip[], command: Command): FanoutError {
  const lines = trips.map(({ guard, message }) => `\n  ${guard}: ${message.replaceAll("\n", "\n  ")}`);
  const guards = [...new Set(trips.map(({ guard }) => guard))];
  const ways = guards.flatMap((guard) => WAYS_OUT[command][guard] ?? []);
  const hint = [...ways, `To go ahead regardless, run again with --allow ${guards.join(",")}`].join("\n");
  return new FanoutError(guards[0] ?? "refused", `Refused without consent. Nothing was changed.${lines.join("")}`, {
    hint,
  });
}

/** For work that is owed already, where no new migration can help. */
export function blockageOf(harms: readonly Harm[]): FanoutError {
  const guards = [...new Set(harms.map(({ guard }) => guard))];
  const hint = [
    "Remove the cause and run it again, or keep what is there: `fanout rollback` takes a migration back, and `fanout migrate` a rollback.",
    `To go ahead regardless, run again with --allow ${guards.join(",")}, or add that under \`allow\` in the migration that deletes it.`,
  ].join("\n");
  return new FanoutError(guards[0] ?? "refused", harms.map(({ message }) => message).join("\n"), { hint });
}

/** Asks a person for the consent that flags and files have not given. */
export type Confirm = (trips: readonly Trip[]) => Promise<boolean>;

/** Throws if the run may not start. Otherwise returns the trips that block only their own resource. */
export async function seekConsent(
  command: Command,
  trips: readonly Trip[],
  context: Context,
  confirm: Confirm | undefined,
): Promise<Trip[]> {
  const lacking = trips.filter((trip) => lacksConsent(trip, context.allow));
  if (lacking.length > 0 && (await confirm?.(lacking))) return [];
  const refused = lacking.filter(({ blocks }) => !blocks);
  if (refused.length > 0) throw refusalOf(refused, command);
  return lacking;
}
