import { isObject, type JsonObject, listOf, parseObject } from "../../../base/json.js";
import type { Spot } from "../../../files/spot.js";
import type { Name, Origin, Queue } from "../../../topology/model.js";
import { deadLetterAlarm, dropAlarm } from "../../alarm/short-form.js";
import { isArn, label, nameFromArn, readName, resolve, typeOf, unknownName } from "./names.js";
import { refuseIfReferred } from "./references.js";
import { type Given, originOf, type State, type Values } from "./state.js";

export function companionOf(state: State, { name, deadLetter }: Queue): Queue | undefined {
  return deadLetter?.queue.companionOf === name ? state.table("queues").get(deadLetter.queue.logical) : undefined;
}

/** Whether the queue may take the dead letters of something of this type. */
export function checkDeadLetterType(state: State, source: Name, queue: Name, spot: Spot): void {
  if (source.fifo === queue.fifo || state.doubtful.has(source) || state.doubtful.has(queue)) return;
  const message = `The ${label(source)} is ${typeOf(source)}, but its dead-letter ${label(queue)} is ${typeOf(queue)}.`;
  state.report("dead-letter-type", message, `Name a ${typeOf(source)} queue for its dead letters.`, spot);
}

/**
 * Dead letters should stay where they land, so a queue loses a default `deadLetter` on being named for them. One from
 * an earlier migration keeps it, since its companion may hold messages by now.
 */
export function serveAsDeadLetterQueue(state: State, name: Name): void {
  const queue = state.table("queues").get(name.logical);
  if (!queue || !state.defaultRedrives.delete(name)) return;
  const companion = companionOf(state, queue);
  if (companion) {
    const inUse = state.referrers(companion.name).some(({ table, key }) => table !== "queues" || key !== name.logical);
    if (inUse) return;
    state.table("queues").set(companion.name.logical, undefined);
  }
  const { deadLetter: _redrive, ...rest } = queue;
  const { RedrivePolicy: _origin, ...origins } = queue.origins;
  state.table("queues").set(name.logical, { ...rest, origins });
}

function makeCompanion(state: State, source: Name, origin: Origin, spot: Spot): Name | undefined {
  const name: Name = { kind: "queue", logical: `${source.logical}-dlq`, fifo: source.fifo, companionOf: source };
  const existing = state.table("queues").get(name.logical)?.name;
  if (existing?.companionOf === source) return existing;
  if (existing) {
    const fix = `To use that queue, add queue: ${name.logical} to deadLetter.`;
    return state.report("duplicate-name", `deadLetter would make the ${label(name)}, which already exists.`, fix, spot);
  }
  if (state.doubtful.has(source)) state.doubtful.add(name);
  const empty = { settings: {}, tags: {}, statements: [], exclusivePolicy: false, origins: {} };
  state.table("queues").set(name.logical, {
    name,
    ...empty,
    adopt: state.table("queues").get(source.logical)?.adopt ?? false,
    created: origin,
  });
  return name;
}

function namedQueue(state: State, source: Name, given: Given & { value: JsonObject }): Name | undefined {
  const spot = given.spot.at("queue");
  const queue = resolve(state, "queue", { value: given.value.queue, spot });
  if (queue === source) {
    if (given.byDefault) return undefined;
    const fix = "Name another queue, or leave out queue to have one made.";
    return state.report("dead-letter-self", `The ${label(source)} cannot be its own dead-letter queue.`, fix, spot);
  }
  if (!queue) return undefined;
  checkDeadLetterType(state, source, queue, spot);
  serveAsDeadLetterQueue(state, queue);
  return queue;
}

export function deleteCompanion(
  state: State,
  { name }: Queue,
  origin: Origin,
  spot: Spot,
  moveMessagesTo?: Name,
): void {
  state.table("queues").set(name.logical, undefined);
  refuseIfReferred(state, name, spot);
  state.recordDeletion({ is: "resource", name, origin, ...(moveMessagesTo && { moveMessagesTo }) });
}

/** Applies `deadLetter` to a queue that is in the Model, making or removing its companion. */
export function setDeadLetter(state: State, queue: Queue, given: Given): void {
  const { value, spot } = given;
  const { name, deadLetter: _before, ...rest } = queue;
  const origin = originOf(given);
  const companion = companionOf(state, queue);
  let deadLetter: Queue["deadLetter"];
  if (value !== null) {
    // After a mistake the companion is still made, so that what refers to it is not reported as well.
    const fields = isObject(value) ? value : {};
    const target =
      "queue" in fields
        ? namedQueue(state, name, { ...given, value: fields })
        : makeCompanion(state, name, given.byDefault ? queue.created : origin, spot);
    if (!target) return;
    const alarm = deadLetterAlarm(state, queue, given, target);
    deadLetter = { queue: target, maxReceiveCount: Number(fields.maxReceiveCount ?? 1), ...(alarm && { alarm }) };
  }
  dropAlarm(state, queue, origin, deadLetter?.alarm);
  if (given.byDefault) state.defaultRedrives.add(name);
  else state.defaultRedrives.delete(name);
  const origins = { ...queue.origins, RedrivePolicy: origin };
  state.table("queues").set(name.logical, { name, ...rest, origins, ...(deadLetter && { deadLetter }) });
  if (companion && companion.name !== deadLetter?.queue) deleteCompanion(state, companion, origin, spot);
}

/** Checks `redriveAllowPolicy`, and gives the values with its sources as logical names or ARNs. */
export function withAllowPolicy(state: State, owner: Name, values: Values): Values {
  const given = values.get("redriveAllowPolicy");
  if (!isObject(given?.value)) return values;
  const replaced = (value: JsonObject | undefined): Values =>
    new Map(values).set("redriveAllowPolicy", { ...given, value });
  const { redrivePermission, sourceQueueArns } = given.value;
  if (Object.values<unknown>(given.value).includes(undefined) || !redrivePermission) return replaced(undefined);
  const written = listOf(sourceQueueArns ?? undefined);
  const list = given.spot.at("sourceQueueArns");
  const byQueue = redrivePermission === "byQueue";
  if (byQueue ? written.length < 1 || written.length > 10 : written.length > 0) {
    const message = byQueue ? "byQueue needs 1 to 10 sourceQueueArns." : "sourceQueueArns goes only with byQueue.";
    return replaced(state.report("invalid-value", message, "Change the list or redrivePermission.", list));
  }
  const sources = written.flatMap((value, index) => {
    const spot = list.at(index);
    if (isArn(value)) return nameFromArn(state, "queue", value, spot) ? [value] : [];
    const source = readName(state, "queue", { value, spot });
    if (!source) return [];
    // A source is usually created after its dead-letter queue.
    state.lastChecks.push(() => {
      const policy = parseObject(state.table("queues").get(owner.logical)?.settings.RedriveAllowPolicy);
      const stillNamed = listOf(policy.sourceQueueArns).includes(source.logical);
      if (stillNamed && !state.table("queues").get(source.logical)) unknownName(state, source, spot);
    });
    return [source.logical];
  });
  return replaced({ redrivePermission, ...(byQueue && { sourceQueueArns: sources }) });
}
