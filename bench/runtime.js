// The runtime's publisher and consumer against the bare SDK, at the same parallelism and in the same run.
import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { SNS } from "@aws-sdk/client-sns";
import { SQS } from "@aws-sdk/client-sqs";
import { createConsumer, createPublisher } from "../dist/runtime.js";

const PARALLEL = 8;
const BATCH = 10;
const PAGE = 2000;
const ROUNDS = 5;
const SCRIPT = fileURLToPath(import.meta.url);

const times = (length, make) => Array.from({ length }, (_, n) => make(n));
const dataFor = (n) => ({ id: n, note: "x".repeat(200) });

/** Runs `work` with a topic that delivers to a queue, and removes both afterwards. */
async function withShop(endpoint, work) {
  if (!["127.0.0.1", "localhost", "[::1]"].includes(new URL(endpoint).hostname)) {
    throw new Error(`The benchmark runs only against loopback, not ${endpoint}`);
  }
  const config = { endpoint, region: "us-east-1", credentials: { accessKeyId: "test", secretAccessKey: "test" } };
  const [sns, sqs] = [new SNS(config), new SQS({ ...config, useQueueUrlAsEndpoint: false })];
  const name = `bench-${randomUUID()}`;
  const { TopicArn } = await sns.createTopic({ Name: name });
  const { QueueUrl } = await sqs.createQueue({ QueueName: name });
  try {
    const { QueueArn } = (await sqs.getQueueAttributes({ QueueUrl, AttributeNames: ["QueueArn"] })).Attributes;
    await sns.subscribe({ TopicArn, Protocol: "sqs", Endpoint: QueueArn });
    const outputs = {
      ...{ app: "shop", env: "bench", region: config.region, account: QueueArn.split(":")[4] },
      topics: { orders: { name, arn: TopicArn, fifo: false } },
      queues: { billing: { name, arn: QueueArn, url: QueueUrl, fifo: false } },
    };
    return await work({ sns, sqs, outputs, TopicArn, QueueUrl });
  } finally {
    await Promise.all([sns.deleteTopic({ TopicArn }), sqs.deleteQueue({ QueueUrl })]);
    for (const client of [sns, sqs]) client.destroy();
  }
}

const bare = {
  async publish({ sns, TopicArn }, total) {
    const MessageAttributes = {
      type: { DataType: "String", StringValue: "event_placed" },
      publisher: { DataType: "String", StringValue: "shop" },
    };
    let next = 0;
    const entry = (index) => {
      const head = { uuid: randomUUID(), publisher: "shop", type: "event_placed", version: 1 };
      const Message = JSON.stringify({ ...head, data: dataFor(next++), sent_at: new Date() });
      return { Id: `${index}`, Message, MessageAttributes };
    };
    async function loop() {
      while (next < total) {
        await sns.publishBatch({ TopicArn, PublishBatchRequestEntries: times(Math.min(BATCH, total - next), entry) });
      }
    }
    await Promise.all(times(PARALLEL, loop));
  },

  /** Like the runtime, it receives again without waiting for its deletes. */
  async consume({ sqs, QueueUrl }, total, handle) {
    const done = new AbortController();
    const deletes = [];
    let handled = 0;
    async function loop() {
      const input = { QueueUrl, MaxNumberOfMessages: BATCH, WaitTimeSeconds: 20 };
      while (!done.signal.aborted) {
        const { Messages = [] } = await sqs.receiveMessage(input, { abortSignal: done.signal }).catch((error) => {
          if (done.signal.aborted) return {};
          throw error;
        });
        for (const { Body } of Messages) handle(JSON.parse(JSON.parse(Body).Message), ++handled);
        const Entries = Messages.map(({ ReceiptHandle }, index) => ({ Id: `${index}`, ReceiptHandle }));
        if (Entries.length > 0) deletes.push(sqs.deleteMessageBatch({ QueueUrl, Entries }));
        if (handled >= total) done.abort();
      }
    }
    await Promise.all(times(PARALLEL, loop));
    await Promise.all(deletes);
  },
};

const runtime = {
  async publish(shop, total, onPage = () => {}) {
    const publisher = createPublisher({ ...shop, concurrency: PARALLEL });
    for (let sent = 0; sent < total; sent += PAGE) {
      const message = (n) => ({ topic: "orders", event: "placed", data: dataFor(sent + n) });
      await publisher.publishAll(times(Math.min(PAGE, total - sent), message));
      onPage();
    }
  },

  async consume(shop, total, handle) {
    const done = new AbortController();
    const errors = [];
    const onError = (error) => errors.push(error) && done.abort();
    let handled = 0;
    await createConsumer({ ...shop, queue: "billing", concurrency: PARALLEL * BATCH, onError })
      .on({ event: "placed" }, (message) => {
        handle(message, ++handled);
        if (handled >= total) done.abort();
      })
      .run({ signal: done.signal });
    if (errors.length > 0) throw errors[0];
  },
};

async function perSecond(total, work) {
  const started = performance.now();
  await work();
  return (total * 1000) / (performance.now() - started);
}

function measureSpeed(endpoint, contender, total) {
  return withShop(endpoint, async (shop) => {
    const ids = new Set();
    const publish = await perSecond(total, () => contender.publish(shop, total));
    // Timed to the last message: a graceful stop then waits for its idle polls.
    const started = performance.now();
    let finished;
    await contender.consume(shop, total, ({ data }) => {
      if (ids.add(data.id).size === total) finished ??= performance.now();
    });
    const consume = (total * 1000) / (finished - started);
    if (ids.size !== total) throw new Error(`Only ${ids.size} of ${total} messages arrived`);
    return { publish, consume };
  });
}

/** The most live heap, in MiB, seen after a collection at each page of publishing and consuming. */
function peakHeap(endpoint, total) {
  let peak = 0;
  const sample = () => {
    globalThis.gc();
    peak = Math.max(peak, process.memoryUsage().heapUsed);
  };
  return withShop(endpoint, async (shop) => {
    await runtime.publish(shop, total, sample);
    await runtime.consume(shop, total, (_message, handled) => handled % PAGE === PAGE / 2 && sample());
    return peak / 2 ** 20;
  });
}

/** In a process of its own, since the caller's may hold the emulator and its messages. */
async function measureMemory(endpoint, total) {
  const { stdout } = await promisify(execFile)(process.execPath, ["--expose-gc", SCRIPT, endpoint, `${total}`]);
  return Number(stdout);
}

/** Rates are messages a second, each the median of five alternating rounds. */
export async function measureRuntime({ endpoint, messages = 4000, smallMessages = 4000, largeMessages = 20_000 }) {
  const rounds = { bare: [], runtime: [] };
  for (const contender of [bare, runtime]) await measureSpeed(endpoint, contender, 400);
  for (let round = 0; round < ROUNDS; round += 1) {
    rounds.bare.push(await measureSpeed(endpoint, bare, messages));
    rounds.runtime.push(await measureSpeed(endpoint, runtime, messages));
  }
  const median = (who, what) => rounds[who].map((round) => round[what]).sort((a, b) => a - b)[(ROUNDS - 1) / 2];
  return {
    messages,
    parallelism: PARALLEL,
    publishPerSecond: median("runtime", "publish"),
    barePublishPerSecond: median("bare", "publish"),
    publishRatio: median("runtime", "publish") / median("bare", "publish"),
    consumePerSecond: median("runtime", "consume"),
    bareConsumePerSecond: median("bare", "consume"),
    consumeRatio: median("runtime", "consume") / median("bare", "consume"),
    smallMessages,
    smallHeapMiB: await measureMemory(endpoint, smallMessages),
    largeMessages,
    largeHeapMiB: await measureMemory(endpoint, largeMessages),
  };
}

if (process.argv[1] === SCRIPT) console.log(await peakHeap(process.argv[2], Number(process.argv[3])));
