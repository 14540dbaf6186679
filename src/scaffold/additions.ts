import { FanoutError } from "../base/errors.js";
import { type JsonObject, parseObject, stableJson } from "../base/json.js";
import { withoutFifo } from "../kinds/shared/declare/names.js";
import { isFifo } from "../topology/arn.js";
import type { Model, Name, Queue } from "../topology/model.js";

/** An operation, and the comment above it. */
export interface Step {
  operation: JsonObject;
  comment?: string | undefined;
}

export interface Wish {
  topics: readonly string[];
  queues: readonly string[];
  fifo: boolean;
  maxReceiveCount: number | undefined;
  /** The fields of each subscription. */
  delivery: { rawMessageDelivery?: true; filterPolicyScope?: string; filterPolicy?: JsonObject };
}

export function checkName(name: string): string {
  if (/^[\w-]+(\.fifo)?$/.test(name)) return withoutFifo(name);
  throw new FanoutError("invalid-name", `"${name}" cannot name a topic or a queue.`, {
    hint: "Use letters, digits, - and _.",
  });
}

function checkType({ kind, logical, fifo }: Name, wanted: boolean): void {
  if (!wanted || fifo) return;
  const hint =
    kind === "queue"
      ? `Use --replace ${logical} --fifo, or another name.`
      : "Choose another name, or leave out --fifo.";
  throw new FanoutError("fifo-mismatch", `The ${kind} "${logical}" exists, and is not FIFO.`, { hint });
}

function topicSteps(model: Model, typed: string, wish: Wish): Step[] {
  const [name, fifo] = [checkName(typed), wish.fifo || isFifo(typed)];
  const existing = model.topics.get(name);
  if (existing) checkType(existing.name, fifo);
  const comment = fifo
    ? "Publishers give each message a group and a deduplication id.\nWith contentBasedDeduplication: true, the body serves as that id."
    : "Names are logical: in AWS they get the environment, as naming in fanout.yml says.";
  return existing ? [] : [{ operation: { createTopic: { name, ...(fifo && { fifo }) } }, comment }];
}

function redriveSteps({ name, deadLetter }: Queue, maxReceiveCount: number | undefined): Step[] {
  if (maxReceiveCount === undefined || deadLetter?.maxReceiveCount === maxReceiveCount) return [];
  const shared = deadLetter &&
    deadLetter.queue.companionOf !== name && { queue: deadLetter.queue.external?.arn ?? deadLetter.queue.logical };
  const operation = { updateQueue: { name: name.logical, deadLetter: { maxReceiveCount, ...shared } } };
  return [{ operation, comment: redriveComment(deadLetter?.queue.logical ?? `${name.logical}-dlq`) }];
}

function redriveComment(queue: string): string {
  return `A message that is received this often without being deleted moves to ${queue}.`;
}

function queueSteps(model: Model, typed: string, { maxReceiveCount, ...wish }: Wish): Step[] {
  const [name, fifo] = [checkName(typed), wish.fifo || isFifo(typed)];
  const existing = model.queues.get(name);
  if (existing) {
    checkType(existing.name, fifo);
    return redriveSteps(existing, maxReceiveCount);
  }
  const createQueue = { name, ...(fifo && { fifo }), ...(maxReceiveCount && { deadLetter: { maxReceiveCount } }) };
  const comment = maxReceiveCount
    ? redriveComment(`${name}-dlq`)
    : "Settings are AWS's own, such as visibilityTimeout: 2m or messageRetentionPeriod: 14d.";
  return [{ operation: { createQueue }, comment }];
}

function routeSteps(model: Model, topic: string, queue: string, { delivery }: Wish): Step[] {
  const existing = [...model.subscriptions.values()].find(
    ({ topic: from, target }) => from.logical === topic && target.is === "queue" && target.queue.logical === queue,
  );
  if (!existing) {
    const comment = `The permission that ${topic} needs to write to ${queue} is added for you.`;
    return [{ operation: { subscribe: { topic, queue, ...delivery } }, comment }];
  }
  const { RawMessageDelivery, FilterPolicy, FilterPolicyScope = "MessageAttributes" } = existing.settings;
  const current = {
    rawMessageDelivery: RawMessageDelivery === "true",
    filterPolicy: parseObject(FilterPolicy),
    filterPolicyScope: FilterPolicyScope,
  };
  if (stableJson({ ...current, ...delivery }) === stableJson(current)) return [];
  const comment = "The subscription exists. What is not given here stays as it is.";
  return [{ operation: { updateSubscription: { topic, queue, ...delivery } }, comment }];
}

/** What the Model lacks of the topics, the queues, and a subscription from each topic to each queue. */
export function additions(model: Model, wish: Wish): Step[] {
  const once = (names: readonly string[]): string[] => [
    ...new Map(names.map((name) => [checkName(name), name])).values(),
  ];
  const [topics, queues] = [once(wish.topics), once(wish.queues)];
  return [
    ...topics.flatMap((topic) => topicSteps(model, topic, wish)),
    ...queues.flatMap((queue) => queueSteps(model, queue, wish)),
    ...topics.flatMap((topic) =>
      queues.flatMap((queue) => routeSteps(model, withoutFifo(topic), withoutFifo(queue), wish)),
    ),
  ];
}
