// The topology that every contender builds, and its spelling as migrations.
export const REGION = "us-east-1";
export const MAX_RECEIVES = 5;
/** moto's own account, and the names that Fanout's default environment gives. */
export const arnOf = (service, name) => `arn:aws:${service}:${REGION}:123456789012:${physical(name)}`;
export const physical = (name) => `dev-${name}`;

export const clientConfig = (endpoint) => ({
  endpoint,
  region: REGION,
  credentials: { accessKeyId: "test", secretAccessKey: "test" },
  useQueueUrlAsEndpoint: false,
});

const times = (length, make) => Array.from({ length }, (_, n) => make(n));

/** At scale 1, the standard: 20 topics, 50 queues each with a dead-letter queue, and 100 filtered subscriptions. */
export function topology(scale = 1) {
  const topics = times(Math.ceil(20 * scale), (n) => `topic-${n}`);
  const queues = times(Math.ceil(50 * scale), (n) => `queue-${n}`);
  const subscriptions = times(2 * queues.length, (n) => ({
    topic: topics[n % topics.length],
    queue: queues[Math.floor(n / 2)],
    filterPolicy: { type: [`event_${n}`] },
  }));
  return { topics, queues, subscriptions, resources: topics.length + 2 * queues.length + subscriptions.length };
}

/** What lets SNS deliver to the queue. Fanout derives its own. */
export function queuePolicy({ subscriptions }, queue) {
  const sources = subscriptions.filter((route) => route.queue === queue).map(({ topic }) => arnOf("sns", topic));
  const statement = {
    Effect: "Allow",
    Principal: { Service: "sns.amazonaws.com" },
    Action: "sqs:SendMessage",
    Resource: arnOf("sqs", queue),
    Condition: { ArnEquals: { "aws:SourceArn": sources } },
  };
  return JSON.stringify({ Version: "2012-10-17", Statement: [statement] });
}

export const redrivePolicy = (queue) =>
  JSON.stringify({ deadLetterTargetArn: arnOf("sqs", `${queue}-dlq`), maxReceiveCount: MAX_RECEIVES });

export const subscribeOperation = ({ topic, queue, filterPolicy }) => `
  - subscribe:
      topic: ${topic}
      queue: ${queue}
      filterPolicy:
        type: [${filterPolicy.type}]`;

const queueOperation = (queue) => `
  - createQueue:
      name: ${queue}
      deadLetter:
        maxReceiveCount: ${MAX_RECEIVES}`;

const retimeOperation = (queue, seconds) => `
  - updateQueue:
      name: ${queue}
      visibilityTimeout: ${seconds}`;

export const migrationOf = (operations) => `up:${operations.join("")}\n`;

/** The texts of `files` migrations. Spare files change a queue and change it back, so the end is always the same. */
export function migrations({ topics, queues, subscriptions }, files = 1) {
  const operations = [
    ...topics.map((topic) => `\n  - createTopic: ${topic}`),
    ...queues.map(queueOperation),
    ...subscriptions.map(subscribeOperation),
  ];
  for (let n = 0; operations.length < files; n++) {
    operations.push(...[60 + n, null].map((seconds) => retimeOperation(queues[n % queues.length], seconds)));
  }
  const edge = (file) => Math.floor((file * operations.length) / files);
  return times(files, (file) => migrationOf(operations.slice(edge(file), edge(file + 1))));
}
