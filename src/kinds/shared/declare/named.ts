/** What the operations on topics and queues do. */

import { type JsonObject, listOf } from "../../../base/json.js";
import type { Spot } from "../../../files/spot.js";
import { isFifo } from "../../../topology/arn.js";
import type { Name, Queue, Topic } from "../../../topology/model.js";
import type { Settings } from "../../../topology/settings.js";
import { dropAlarm } from "../../alarm/short-form.js";
import { companionOf, deleteCompanion, setDeadLetter, withAllowPolicy } from "./dead-letters.js";
import { blame, mergeTags, newDeclaration, settingsMeant, withDefaults, withSettings } from "./declaration.js";
import type { Meaning } from "./declaring.js";
import { declareName, isArn, label, resolve, TITLE, withoutFifo } from "./names.js";
import { forgetWhatHangsOn, refuseIfReferred } from "./references.js";
import { type Operation, originOf, type State, type Values } from "./state.js";
import { withStatementEdits } from "./statement-edits.js";
import { checkStatements } from "./statements.js";

type Kind = Name["kind"];

export interface NamedKind {
  kind: Kind;
  settings: Settings;
}

function blank(name: Name, operation: Operation): Topic {
  return { name, ...newDeclaration(operation), tags: {}, statements: [], exclusivePolicy: false };
}

function checkCombinations(state: State, before: Topic, { settings }: Topic, values: Values): void {
  const conflict = (keys: string[], message: string, fix: string): void => {
    const given = blame(values, ...keys);
    if (given) state.report("conflicting-settings", message, fix, given.spot);
  };
  if (settings.KmsMasterKeyId && settings.SqsManagedSseEnabled === "true") {
    const message = "A queue cannot have both kmsMasterKeyId and sqsManagedSseEnabled: true.";
    conflict(["sqsManagedSseEnabled", "kmsMasterKeyId"], message, "Remove one of them, or reset it with null.");
  }
  if (settings.FifoThroughputLimit === "perMessageGroupId" && settings.DeduplicationScope !== "messageGroup") {
    const message = "fifoThroughputLimit: perMessageGroupId needs deduplicationScope: messageGroup.";
    conflict(["fifoThroughputLimit", "deduplicationScope"], message, "Set the two together.");
  }
  const wasHigh = before.settings.FifoThroughputScope === "MessageGroup";
  if (wasHigh && settings.FifoThroughputScope !== "MessageGroup" && !state.onTrial) {
    const message = "AWS offers no way back from fifoThroughputScope: MessageGroup.";
    conflict(["fifoThroughputScope"], message, "Keep it, or create a new topic.");
  }
}

function change(state: State, settings: Settings, before: Queue, given: Values): void {
  const { name } = before;
  state.observe(before, given);
  const values = withAllowPolicy(state, name, given);
  const traits = { label: label(name), fifo: state.doubtful.has(name) ? undefined : name.fifo };
  const next = withSettings(state, settings, before, values, traits);
  checkCombinations(state, before, next, values);
  const [tags, policy, exclusive] = ["tags", "policy", "exclusivePolicy"].map((key) => blame(values, key));
  if (tags) {
    next.tags = mergeTags(state, before.tags, tags);
    next.origins.Tags = originOf(tags);
  }
  if (exclusive) {
    next.exclusivePolicy = exclusive.value === true;
    next.origins.Policy = originOf(exclusive);
  }
  if (policy) {
    const statements = listOf(policy.value ?? undefined);
    const findings = checkStatements(statements, policy.spot);
    for (const finding of findings) state.findings.push(finding);
    next.statements = findings.some(({ severity }) => severity === "error") ? [] : (statements as JsonObject[]);
    next.origins.Policy = originOf(policy);
  }
  const edited = withStatementEdits(state, next, values);
  state.named(name.kind).set(name.logical, edited);
  const deadLetter = values.get("deadLetter");
  if (deadLetter) setDeadLetter(state, edited, deadLetter);
}

export function create(state: State, { kind, settings }: NamedKind, written: Operation): void {
  const operation = withDefaults(state, kind, written);
  const name = declareName(state, kind, operation);
  if (name) change(state, settings, blank(name, operation), operation.values);
}

export function use(state: State, { kind }: NamedKind, operation: Operation): void {
  const name = declareName(state, kind, operation);
  if (name) {
    const row = blank(name, operation);
    state.observe(row, operation.values);
    state.named(kind).set(name.logical, row);
  }
  const other = ["physicalName", "account", "region"].find((key) => operation.values.has(key));
  if (other && operation.values.has("arn")) {
    const message = `arn and ${other} both say where it is.`;
    state.report("conflicting-settings", message, "Keep one of the two.", operation.spot.at(other));
  }
}

/** What the operation names, if this project may `verb` it. */
function own(state: State, kind: Kind, { values, spot }: Operation, verb: string): Queue | undefined {
  const name = resolve(state, kind, values.get("name"));
  if (!name?.external) return name && state.named(kind).get(name.logical);
  const fix = `Leave that to its owner. To drop the name here, use forget${TITLE[kind]}.`;
  return state.report("not-ours", `Cannot ${verb} the ${label(name)}: it is someone else's.`, fix, spot.at("name"));
}

export function update(state: State, { kind, settings }: NamedKind, operation: Operation): void {
  const before = own(state, kind, operation, "change");
  if (before) change(state, settings, before, operation.values);
}

function refuseCompanion(state: State, { name }: Queue, spot: Spot): boolean {
  if (!name.companionOf) return false;
  const source = name.companionOf.logical;
  const message = `The ${label(name)} belongs to the deadLetter of "${source}", and goes only with that.`;
  state.report(
    "still-referred",
    message,
    `To delete it, write updateQueue: { name: ${source}, deadLetter: null }.`,
    spot,
  );
  return true;
}

/** The queue that takes the messages of one that is going. */
function heirOf(state: State, { values, spot }: Operation, going?: Name): Name | undefined {
  if (isArn(values.get("moveMessagesTo")?.value)) {
    const fix = "Give the queue's name. For someone else's, first write useQueue: { name: NAME, arn: ARN }.";
    const message = "moveMessagesTo must be a logical name, not an ARN.";
    return state.report("invalid-value", message, fix, spot.at("moveMessagesTo"));
  }
  const heir = resolve(state, "queue", values.get("moveMessagesTo"));
  if (!heir || !going || (heir !== going && heir.companionOf !== going)) return heir;
  const message = `The ${label(heir)} is itself being deleted, so it cannot take the messages.`;
  return state.report("invalid-value", message, "Name a queue that stays.", spot.at("moveMessagesTo"));
}

function removeLeftover(state: State, kind: Kind, operation: Operation): void {
  const physical = operation.values.get("physicalName")?.value;
  const moveMessagesTo = heirOf(state, operation);
  if (typeof physical !== "string") return;
  const name: Name = { kind, logical: withoutFifo(physical), fifo: isFifo(physical), physical };
  const { origin } = operation;
  state.recordDeletion({ is: "resource", name, origin, leftover: true, ...(moveMessagesTo && { moveMessagesTo }) });
}

export function remove(state: State, { kind }: NamedKind, operation: Operation): void {
  const { values, origin } = operation;
  const spot = operation.spot.at("name");
  if (values.has("name") === values.has("physicalName")) {
    const fix = "Give name for something that a migration made, and physicalName for a leftover.";
    state.report("invalid-operation", `${operation.name} needs either name or physicalName.`, fix, spot);
    return;
  }
  if (!values.has("name")) {
    removeLeftover(state, kind, operation);
    return;
  }
  const going = own(state, kind, operation, "delete");
  const moveMessagesTo = heirOf(state, operation, going?.name);
  if (!going || refuseCompanion(state, going, spot)) return;
  const { name } = going;
  const companion = companionOf(state, going);
  state.named(kind).set(name.logical, undefined);
  refuseIfReferred(state, name, spot);
  dropAlarm(state, going, origin);
  state.recordDeletion({ is: "resource", name, origin, ...(moveMessagesTo && { moveMessagesTo }) });
  if (!companion) return;
  const heirsQueue = moveMessagesTo && state.table("queues").get(moveMessagesTo.logical)?.deadLetter?.queue;
  deleteCompanion(state, companion, origin, spot, heirsQueue);
}

export function forget(state: State, { kind }: NamedKind, { values, origin, spot }: Operation): void {
  const name = resolve(state, kind, values.get("name"));
  const entity = name && state.named(kind).get(name.logical);
  if (name && !entity) {
    state.report("invalid-value", "name must be a logical name, not an ARN.", "Give the name.", spot.at("name"));
  }
  if (!entity || refuseCompanion(state, entity, spot.at("name"))) return;
  const companion = companionOf(state, entity);
  const leaving = companion ? [entity, companion] : [entity];
  for (const each of leaving) {
    forgetWhatHangsOn(state, each.name, origin);
    if (each.name.external) state.named(kind).set(each.name.logical, undefined);
    else state.forget(`${kind}s`, each.name.logical, origin);
  }
  for (const each of leaving) refuseIfReferred(state, each.name, spot.at("name"));
}

export function namedMeaning(settings: Settings, resource: Queue): Meaning {
  const { name, tags, statements, exclusivePolicy, deadLetter } = resource;
  const fields = {
    fifo: name.fifo,
    physicalName: name.physical,
    owner: name.external ?? name.companionOf?.logical,
    convention: name.conventional && { ...name.conventional },
    tags,
    policy: statements,
    exclusivePolicy,
    deadLetter: deadLetter && { queue: deadLetter.queue.logical, maxReceiveCount: deadLetter.maxReceiveCount },
  };
  return { title: label(name), fields: { ...fields, ...settingsMeant(settings, resource) } };
}
