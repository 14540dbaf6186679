/** A rule's `targets` as migrations write them. */

import { isObject, type Json, type JsonObject, listOf, parseJson } from "../../base/json.js";
import { type Field, type Fields, formatted, optional, required, TEXT } from "../../files/shape.js";
import type { Spot } from "../../files/spot.js";
import type { Name, RuleTarget } from "../../topology/model.js";
import { NAME } from "../shared/declare/fields.js";
import { label, resolve } from "../shared/declare/names.js";
import type { Given, State } from "../shared/declare/state.js";
import { MAX_TARGETS, withoutEmpty } from "./targets.js";

export const RULE_NAME = formatted(/^[\w.-]{1,64}$/, "up to 64 letters, digits, ., - and _");
export const ROLE_ARN = formatted(/^arn:aws[\w-]*:iam::\d{12}:role\/\S+$/, "the ARN of a role");

const RETRY_POLICY: Fields = {
  maximumRetryAttempts: optional({ is: "integer", min: 0, max: 185 }, "185 by default."),
  maximumEventAgeInSeconds: optional({ is: "duration", min: 60, max: 86_400 }, "A day by default."),
};

const INPUT_TRANSFORMER: Fields = {
  inputPathsMap: optional({ is: "map", of: TEXT }, "Names for parts of the event, each given as a JSON path."),
  inputTemplate: required({ is: "text", maxLength: 8192 }, "The message, with <name> for each part."),
};

const TARGET_FIELDS: Fields = {
  queue: optional(NAME, "The queue that gets the events."),
  topic: optional(NAME, "The topic that gets the events."),
  id: optional(RULE_NAME, "Its Id in AWS. Give it to take over a target that exists."),
  messageGroupId: optional({ is: "text", maxLength: 100 }, "The group of all its messages. A FIFO queue needs one."),
  deadLetter: optional(
    { is: "record", shorthand: "queue", fields: { queue: required(NAME, "A standard queue.") } },
    "Where events go that cannot be delivered. Without it they are dropped.",
  ),
  retryPolicy: optional({ is: "record", fields: RETRY_POLICY }, "How long a failed delivery is tried again."),
  input: optional({ is: "data" }, "JSON to send in place of the event."),
  inputPath: optional(formatted(/^\$.{0,255}$/, "a JSON path, such as $.detail"), "The part of the event to send."),
  inputTransformer: optional({ is: "record", fields: INPUT_TRANSFORMER }, "Builds the message from the event."),
  roleArn: optional(ROLE_ARN, "A role that EventBridge delivers as."),
};

export const TARGETS: Field = required(
  { is: "list", of: { is: "record", fields: TARGET_FIELDS } },
  "Up to five queues and topics. An update gives the whole list.",
);

const INPUTS = ["input", "inputPath", "inputTransformer"];
const MAX_INPUT = 8192;

type Unnamed = Omit<RuleTarget, "id"> & { id: string | undefined };

function capitalized(record: Json | undefined): JsonObject | undefined {
  if (!isObject(record)) return undefined;
  const entries = Object.entries(record).map(([key, value]) => [key.charAt(0).toUpperCase() + key.slice(1), value]);
  return Object.fromEntries(entries);
}

/** As PutTargets takes them. */
function settingsOf(written: JsonObject): JsonObject {
  const { messageGroupId, retryPolicy, input, inputPath, inputTransformer, roleArn } = written;
  const settings = {
    SqsParameters: messageGroupId ? { MessageGroupId: messageGroupId } : undefined,
    RetryPolicy: capitalized(retryPolicy),
    Input: typeof input === "string" ? input : JSON.stringify(input),
    InputPath: inputPath,
    InputTransformer: capitalized(inputTransformer),
    RoleArn: roleArn,
  };
  return withoutEmpty(JSON.parse(JSON.stringify(settings)));
}

type Problem = [rule: string, message: string, fix: string, key: string];

function problemOf({ to, deadLetter, settings }: Unnamed, written: JsonObject): Problem | undefined {
  if (to.kind === "topic" && to.fifo) {
    const message = `The ${label(to)} is FIFO, and a rule cannot give a topic's messages a group.`;
    return ["fifo-mismatch", message, "Send to a FIFO queue or to a standard topic.", "topic"];
  }
  if (to.kind === "topic" && settings.SqsParameters) {
    return ["inapplicable-setting", "messageGroupId is for queues only.", "Remove it.", "messageGroupId"];
  }
  if (to.fifo && !settings.SqsParameters) {
    const message = `The ${label(to)} is FIFO, so its target needs messageGroupId.`;
    return ["missing-key", message, "Add messageGroupId.", "queue"];
  }
  if (deadLetter?.fifo) {
    const message = `The ${label(deadLetter)} is FIFO, and EventBridge takes only a standard dead-letter queue.`;
    return ["fifo-mismatch", message, "Name a standard queue.", "deadLetter"];
  }
  const [first, second] = INPUTS.filter((key) => key in written);
  if (second) return ["invalid-value", `A target cannot have both ${first} and ${second}.`, "Keep one.", second];
  const { Input } = settings;
  if (typeof Input !== "string" || (parseJson(Input) !== undefined && Input.length <= MAX_INPUT)) return undefined;
  const message = `input must be JSON of at most ${MAX_INPUT} characters.`;
  return ["invalid-value", message, `Write a mapping, or JSON text such as '"tick"'.`, "input"];
}

function readTarget(state: State, written: Json, spot: Spot): Unnamed | undefined {
  if (!isObject(written) || Object.values<unknown>(written).includes(undefined)) return undefined;
  const [kind, other] = (["queue", "topic"] as const).filter((key) => key in written);
  if (!kind) return state.report("missing-key", "A target needs queue or topic.", "Add one of them.", spot);
  if (other) {
    return state.report("invalid-value", "A target has both queue and topic.", "Write one for each.", spot.at(other));
  }
  const to = resolve(state, kind, { value: written[kind], spot: spot.at(kind) });
  const fallback = isObject(written.deadLetter) ? written.deadLetter : undefined;
  const deadLetter =
    fallback && resolve(state, "queue", { value: fallback.queue, spot: spot.at("deadLetter").at("queue") });
  if (!to || (fallback && !deadLetter)) return undefined;
  const id = typeof written.id === "string" ? written.id : undefined;
  const target = { id, to, settings: settingsOf(written), ...(deadLetter && { deadLetter }) };
  const [rule, message = "", fix = "", key = ""] = (!state.doubtful.has(to) && problemOf(target, written)) || [];
  return rule ? state.report(rule, message, fix, spot.at(key)) : target;
}

export function newId({ logical }: Name, taken: ReadonlySet<string | undefined>): string {
  const stem = `fanout-${logical.replace(/.*:/, "").replace(/[^\w.-]/g, "-")}`.slice(0, 60);
  let id = stem;
  for (let number = 2; taken.has(id); number++) id = `${stem}-${number}`;
  return id;
}

/**
 * A target keeps the Id of the one that had its queue or topic, or else of one that is going. AWS then switches it in
 * one step, and needs no sixth target to do so. History holds these Ids, so the way to choose them must never change.
 */
function withIds(targets: readonly Unnamed[], before: readonly RuleTarget[]): RuleTarget[] {
  const ids = targets.map(({ id }) => id);
  const inherit = (fits: (old: RuleTarget, target: Unnamed) => boolean): void => {
    for (const [index, target] of targets.entries()) {
      ids[index] ??= before.find((old) => !ids.includes(old.id) && fits(old, target))?.id;
    }
  };
  inherit((old, { to }) => old.to.kind === to.kind && old.to.logical === to.logical);
  inherit(() => true);
  return targets.map((target, index) => {
    ids[index] ??= newId(target.to, new Set(ids));
    return { ...target, id: ids[index] };
  });
}

/** Undefined after a mistake that has been reported. */
export function readTargets(state: State, given: Given, before: readonly RuleTarget[]): RuleTarget[] | undefined {
  const { value, spot } = given;
  if (value === undefined) return undefined;
  const written = listOf(value);
  if (written.length > MAX_TARGETS) {
    const message = `That makes ${written.length} targets, and AWS allows a rule ${MAX_TARGETS}.`;
    return state.report("invalid-value", message, "Send to a topic, and subscribe the queues to that.", spot);
  }
  const targets = written.map((each, index) => readTarget(state, each, spot.at(index)));
  if (!targets.every((target) => target !== undefined)) return undefined;
  const repeat = targets.findIndex(({ id }, index) => id && targets.slice(0, index).some((other) => other.id === id));
  if (repeat < 0) return withIds(targets, before);
  const message = `Two targets have the id "${targets[repeat]?.id}".`;
  return state.report("duplicate-name", message, "Give each its own.", spot.at(repeat).at("id"));
}
