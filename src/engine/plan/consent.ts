import { FanoutError } from "../../base/errors.js";
import { rulesOf } from "../../kinds/lookup.js";
import type { Guard, Harm } from "../../topology/guard.js";
import type { Violation } from "../goal/goal.js";

type Command = "migrate" | "rollback" | "repair";

/** Asks a person for the consent that flags and files have not given. */
export type Confirm = (violations: readonly Violation[]) => Promise<boolean>;

export function lacksConsent({ guard, allow }: Violation, given: readonly Guard[]): boolean {
  return !allow.includes(guard) && !given.includes(guard);
}

const WAYS_OUT: Record<Command, Partial<Record<Guard, string>>> = {
  migrate: {
    "message-loss": "To keep the messages, let consumers drain them, or use moveMessagesTo.",
    removal: "A migration can carry its own consent: `allow: [removal]`.",
    edited: "Restore the file and make the change in a new migration, or roll it back first.",
    "upgrade-store": "First upgrade Fanout wherever else this version table is used. The consent is needed only once.",
  },
  rollback: {
    "message-loss":
      "To keep the messages, let consumers drain them, or go forward with a migration that uses moveMessagesTo.",
    irreversible: "A new migration may be the safer way to the state you want.",
  },
  repair: { "message-loss": "To keep the messages, let consumers drain them, or declare the setting as it is now." },
};

function wayOutOf({ guard, kind }: Violation, command: Command): string | undefined {
  if (guard !== "foreign" || !kind) return WAYS_OUT[command][guard];
  const { forget } = rulesOf({ kind }).advice;
  return command === "migrate"
    ? `To leave it in AWS, use ${forget} instead.`
    : `To leave it in AWS, go forward with a migration that uses ${forget}.`;
}

function guardsOf(harms: readonly Harm[]): Guard[] {
  return [...new Set(harms.map(({ guard }) => guard))];
}

function refusalOf(violations: readonly Violation[], command: Command): FanoutError {
  const lines = violations.map(({ guard, message }) => `\n  ${guard}: ${message.replaceAll("\n", "\n  ")}`);
  const guards = guardsOf(violations);
  const ways = new Set(violations.flatMap((violation) => wayOutOf(violation, command) ?? []));
  const hint = [...ways, `To go ahead regardless, run again with --allow ${guards.join(",")}`].join("\n");
  const message = `Refused without consent. Nothing was changed.${lines.join("")}`;
  return new FanoutError(guards[0] ?? "refused", message, { hint });
}

/** For work that is owed already, where no new migration can help. */
export function blockageOf(harms: readonly Harm[]): FanoutError {
  const guards = guardsOf(harms);
  const hint = [
    "Remove the cause and run it again, or keep what is there: `fanout rollback` takes a migration back, and `fanout migrate` a rollback.",
    `To go ahead regardless, run again with --allow ${guards.join(",")}, or add that under \`allow\` in the migration that deletes it.`,
  ].join("\n");
  return new FanoutError(guards[0] ?? "refused", harms.map(({ message }) => message).join("\n"), { hint });
}

/** Throws if the run may not start. Otherwise returns the violations that block only their own resource. */
export async function seekConsent(
  command: Command,
  violations: readonly Violation[],
  given: readonly Guard[],
  confirm?: Confirm,
): Promise<Violation[]> {
  const lacking = violations.filter((violation) => lacksConsent(violation, given));
  if (lacking.length > 0 && (await confirm?.(lacking))) return [];
  const refused = lacking.filter(({ blocks }) => !blocks);
  if (refused.length > 0) throw refusalOf(refused, command);
  return lacking;
}
