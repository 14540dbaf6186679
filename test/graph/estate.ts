import { offline } from "./support.js";

const range = (length: number) => Array.from({ length }, (_, index) => index);
const topic = (index: number) => `${["orders", "payments", "users", "stock", "shipments"][index % 5]}-${index}`;
const queue = (index: number) => `${["billing", "billing", "search", "audit"][index % 4]}-${index}`;
const kinds = (last: number) => ({ type: [...range(11), last].map((index) => `kind_${index}`) });

/**
 * A tangle of topics, and queues with dead letters. Six topics feed billing-0, and about two each of the others. The
 * second migration removes a queue, and changes the last queue and one value of a long filter.
 */
export function largeMigrations(topics = 30, queues = 80) {
  const feeders = (index: number) => (index === 0 ? range(6) : [index % topics, (7 * index + 3) % topics]);
  const routes = range(queues).flatMap((index) =>
    [...new Set(feeders(index))].map((feeder) => ({
      subscribe: {
        topic: topic(feeder),
        queue: queue(index),
        filterPolicy: index + feeder === 0 ? kinds(12) : { type: [`kind_${feeder}`] },
      },
    })),
  );
  return [
    [
      ...range(topics).map((index) => ({ createTopic: topic(index) })),
      ...range(queues).map((index) => ({ createQueue: { name: queue(index), deadLetter: { maxReceiveCount: 5 } } })),
      ...routes,
      { createQueue: "retired" },
    ],
    [
      { deleteQueue: "retired" },
      { updateQueue: { name: queue(queues - 1), visibilityTimeout: "5m" } },
      { updateSubscription: { topic: topic(0), queue: queue(0), filterPolicy: kinds(11) } },
    ],
  ];
}

export const largeEstate = () => offline(...largeMigrations());
