// Random valid migrations over a few names, so that things are often deleted, made again and changed back.

interface Queue {
  fifo: boolean;
  /** Another queue's name, or "own" for a companion. */
  deadLetter?: string;
}

const FILTERS = [
  { filterPolicy: null, filterPolicyScope: null },
  { filterPolicy: { type: ["a"] }, filterPolicyScope: null },
  { filterPolicy: { type: ["b", { prefix: "c" }], total: [{ numeric: [">", 1] }] }, filterPolicyScope: null },
  { filterPolicy: { type: ["a"] }, filterPolicyScope: "MessageBody" },
  { filterPolicy: { order: { type: ["a"] } }, filterPolicyScope: "MessageBody" },
];

const statement = (Action: string, AWS: string[]) => [{ Effect: "Allow", Principal: { AWS }, Action }];

const QUEUE_CHANGES = [
  { visibilityTimeout: 90 },
  { visibilityTimeout: null, delaySeconds: 5 },
  { messageRetentionPeriod: "1h" },
  { messageRetentionPeriod: "10d", maximumMessageSize: "512KiB" },
  { kmsMasterKeyId: "alias/key", kmsDataKeyReusePeriodSeconds: 600, sqsManagedSseEnabled: null },
  { kmsMasterKeyId: null, kmsDataKeyReusePeriodSeconds: null, sqsManagedSseEnabled: false },
  { tags: { team: "a", tier: "1" } },
  { tags: { team: "b" } },
  { policy: statement("sqs:SendMessage", ["222222222222", "111111111111"]) },
  { policy: null },
];

const TOPIC_CHANGES = [
  { displayName: "Name", signatureVersion: 2 },
  { displayName: null, tracingConfig: "Active" },
  { kmsMasterKeyId: "alias/key" },
  { tags: { team: "a" } },
  { policy: statement("sns:Subscribe", ["222222222222"]) },
  { policy: null },
];

const withoutNulls = (fields: object) =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null));

/** `draw(max)` gives a whole number from 0 to max. */
export function randomHistory(draw: (max: number) => number): object[][] {
  const topics = new Map<string, boolean>();
  const queues = new Map<string, Queue>();
  const routes = new Map<string, { topic: string; queue: string; deadLetter?: string }>();
  const pick = <Item>(items: Item[]): Item | undefined =>
    items.length > 0 ? items[draw(items.length - 1)] : undefined;
  const free = (names: string[], taken: Map<string, unknown>) => pick(names.filter((name) => !taken.has(name)));
  /** Only later names, so that redrives form no cycle. */
  const deadLetterFor = (name: string, fifo: boolean) =>
    pick([...queues].filter(([other, queue]) => other > name && queue.fifo === fifo).map(([other]) => other));
  const redrive = (target?: string) =>
    target ? { maxReceiveCount: 1 + draw(4), ...(target !== "own" && { queue: target }) } : null;
  const unsubscribe = (matches: (route) => boolean) =>
    [...routes]
      .filter(([, route]) => matches(route))
      .map(([key, { topic, queue }]) => routes.delete(key) && { unsubscribe: { topic, queue } });

  const createTopic = () => {
    const [name, fifo] = [free(["s", "t"], topics), draw(3) === 0];
    return name && topics.set(name, fifo) && [{ createTopic: { name, fifo, ...withoutNulls(pick(TOPIC_CHANGES)) } }];
  };
  const createQueue = () => {
    const [name, fifo] = [free(["a", "b", "c", "d"], queues), draw(3) === 0];
    if (!name) return undefined;
    const deadLetter = pick([undefined, "own", deadLetterFor(name, fifo)]);
    queues.set(name, { fifo, deadLetter });
    return [{ createQueue: withoutNulls({ name, fifo, deadLetter: redrive(deadLetter), ...pick(QUEUE_CHANGES) }) }];
  };
  const subscribe = () => {
    const [topic, queue] = [pick([...topics.keys()]), pick([...queues.keys()])];
    if (!topic || !queue || routes.has(topic + queue) || (queues.get(queue).fifo && !topics.get(topic)))
      return undefined;
    routes.set(topic + queue, { topic, queue });
    return [{ subscribe: { topic, queue, rawMessageDelivery: draw(1) === 0, ...withoutNulls(pick(FILTERS)) } }];
  };
  const updateSubscription = () => {
    const route = pick([...routes.values()]);
    if (!route) return undefined;
    route.deadLetter = pick([undefined, deadLetterFor(route.queue, queues.get(route.queue).fifo)]);
    const deadLetter = route.deadLetter ? { queue: route.deadLetter } : null;
    return [{ updateSubscription: { topic: route.topic, queue: route.queue, deadLetter, ...pick(FILTERS) } }];
  };
  const moves = [
    ...[createTopic, createQueue, createQueue, subscribe, subscribe, subscribe, updateSubscription, updateSubscription],
    () => topics.size > 0 && [{ updateTopic: { name: pick([...topics.keys()]), ...pick(TOPIC_CHANGES) } }],
    () => queues.size > 0 && [{ updateQueue: { name: pick([...queues.keys()]), ...pick(QUEUE_CHANGES) } }],
    () => {
      const [name, queue] = pick([...queues]) ?? [];
      // Naming no queue would keep the one that it has.
      if (!name || (queue.deadLetter && draw(1) === 0))
        return name && delete queue.deadLetter && [{ updateQueue: { name, deadLetter: null } }];
      queue.deadLetter = deadLetterFor(name, queue.fifo) ?? queue.deadLetter ?? "own";
      return [{ updateQueue: { name, deadLetter: redrive(queue.deadLetter) } }];
    },
    () => {
      const chosen = pick([...routes.values()]);
      return unsubscribe((route) => route === chosen);
    },
    () => {
      const name = pick([...topics.keys()]);
      return name && topics.delete(name) && [...unsubscribe(({ topic }) => topic === name), { deleteTopic: name }];
    },
    () => {
      const name = pick([...queues.keys()]);
      if (!name || [...queues.values(), ...routes.values()].some(({ deadLetter }) => deadLetter === name))
        return undefined;
      queues.delete(name);
      const moveMessagesTo = pick([undefined, ...queues.keys()]);
      return [...unsubscribe(({ queue }) => queue === name), { deleteQueue: { name, moveMessagesTo } }];
    },
  ];
  const migration = () => {
    const operations = [];
    for (const wanted = 1 + draw(4); operations.length < wanted; )
      operations.push(...(pick(moves)() || createQueue() || createTopic() || []));
    return operations;
  };
  return [[...createTopic(), ...createQueue()], ...Array.from({ length: 2 + draw(4) }, migration)];
}
