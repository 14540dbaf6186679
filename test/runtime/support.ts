import { randomUUID } from "node:crypto";
import knexFor, { type Knex } from "knex";
import { afterAll, beforeAll, onTestFinished, vi } from "vitest";
import type { Consumer, Outputs } from "../../src/runtime/index.js";
import { sqliteConfig } from "../../src/state/sqlite-client.js";
import { clientsFor, startEmulator } from "../support/emulator.js";
import { tempProject } from "../support/project.js";
import { serverUrl } from "../support/servers.js";

export const eventually = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 30_000, interval: 10 });
export const range = (length: number) => Array.from({ length }, (_, n) => n);

export function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

export const CONVENTIONAL = "event-fanout-shop-order_paid";

/** One emulator for the file. Each call makes a fresh shop on it, with a queue subscribed to every topic. */
export function useShop() {
  let emulator;
  beforeAll(async () => {
    emulator = await startEmulator();
  });
  afterAll(() => emulator.close());

  return async () => {
    const { sns, sqs, account, endpoint } = emulator;
    const env = `t${randomUUID().slice(0, 8)}`;
    const outputs = { app: "shop", env, region: "us-east-1", account, topics: {}, queues: {} } satisfies Outputs;
    async function addQueue(logical: string, fifo = false) {
      const name = `${env}-${logical}${fifo ? ".fifo" : ""}`;
      const { QueueUrl } = await sqs.createQueue({ QueueName: name, Attributes: fifo ? { FifoQueue: "true" } : {} });
      outputs.queues[logical] = { name, arn: `arn:aws:sqs:us-east-1:${account}:${name}`, url: QueueUrl, fifo };
    }
    async function addTopic(logical: string, queue: string, fifo = false) {
      const name = `${env}-${logical}${fifo ? ".fifo" : ""}`;
      const { TopicArn } = await sns.createTopic({ Name: name, Attributes: fifo ? { FifoTopic: "true" } : {} });
      outputs.topics[logical] = { name, arn: TopicArn, fifo };
      await sns.subscribe({ TopicArn, Protocol: "sqs", Endpoint: outputs.queues[queue].arn });
    }
    await addQueue("billing");
    await addQueue("ledger", true);
    await addTopic("orders", "billing");
    await addTopic(CONVENTIONAL, "billing");
    await addTopic("payments", "ledger", true);

    /** Empties a queue, and gives each message with its body out of SNS's wrapper. */
    async function drain(queue: string) {
      const QueueUrl = outputs.queues[queue].url;
      const all = [];
      for (;;) {
        const input = { QueueUrl, MaxNumberOfMessages: 10, MessageAttributeNames: ["All"] };
        const { Messages = [] } = await sqs.receiveMessage({ ...input, MessageSystemAttributeNames: ["All"] });
        if (Messages.length === 0) return all;
        const Entries = Messages.map(({ ReceiptHandle }, n) => ({ Id: `${n}`, ReceiptHandle }));
        await sqs.deleteMessageBatch({ QueueUrl, Entries });
        for (const raw of Messages) {
          const outer = JSON.parse(raw.Body);
          const text = outer.Message ?? raw.Body;
          all.push({ raw, outer, text, ...JSON.parse(text) });
        }
      }
    }
    async function depth(queue: string) {
      const input = { QueueUrl: outputs.queues[queue].url, AttributeNames: ["All"] };
      const { Attributes } = await sqs.getQueueAttributes(input);
      return {
        visible: Number(Attributes.ApproximateNumberOfMessages),
        hidden: Number(Attributes.ApproximateNumberOfMessagesNotVisible),
      };
    }
    return { outputs, ...clientsFor(endpoint), endpoint, addQueue, drain, depth };
  };
}

/** Stands between a client and the emulator for one operation. Returns the inputs it has seen. */
export function intercept(client, operation: string, answer = (_input, forward, _call: number) => forward()) {
  const inputs = [];
  client.middlewareStack.add(
    (next, { commandName }) =>
      async (args) => {
        if (commandName !== `${operation}Command`) return next(args);
        inputs.push(args.input);
        const forward = async (input = args.input) => (await next({ ...args, input })).output;
        return { output: await answer(args.input, forward, inputs.length), response: {} };
      },
    { step: "initialize" },
  );
  return inputs;
}

/** Fails some entries inside otherwise successful batches, as AWS does. `verdict` names whose fault each is. */
export function failEntries(client, operation: string, verdict: (entry) => "ours" | "theirs" | false | undefined) {
  const field = operation === "PublishBatch" ? "PublishBatchRequestEntries" : "Entries";
  return intercept(client, operation, async (input, forward) => {
    const judged = input[field].map((entry) => ({ entry, fault: verdict(entry) }));
    const passed = judged.filter(({ fault }) => !fault).map(({ entry }) => entry);
    const Failed = judged
      .filter(({ fault }) => fault)
      .map(({ entry, fault }) => ({
        Id: entry.Id,
        SenderFault: fault === "ours",
        Code: fault === "ours" ? "Refused" : "InternalError",
      }));
    return { ...(passed.length > 0 && (await forward({ ...input, [field]: passed }))), Failed };
  });
}

/** Runs a consumer until the test ends or `stop` is called. */
export function start(consumer: Pick<Consumer, "run">) {
  const controller = new AbortController();
  const done = consumer.run({ signal: controller.signal });
  const stop = () => {
    controller.abort();
    return done;
  };
  // Not awaited: the last poll takes its time, and the next test has queues of its own.
  onTestFinished(() => void stop().catch(() => {}));
  return stop;
}

export const DATABASES = (["sqlite", "postgres", "mysql"] as const).map((name) => ({
  name,
  skip: name !== "sqlite" && !serverUrl(name),
}));

/** An empty database that lasts as long as the test. `connect` opens another pool on it. */
export async function emptyDatabase(name: "sqlite" | "postgres" | "mysql") {
  let config: Knex.Config;
  if (name === "sqlite") config = sqliteConfig(`${tempProject().root}/app.db`);
  else {
    const own = `runtime_${randomUUID().slice(0, 8)}`;
    const url = new URL(serverUrl(name));
    const client = name === "postgres" ? "pg" : "mysql2";
    const admin = knexFor({ client, connection: url.href });
    await admin.raw(`create schema ${own}`);
    onTestFinished(async () => {
      await admin.raw(`drop schema ${own} ${name === "postgres" ? "cascade" : ""}`);
      await admin.destroy();
    });
    if (name === "mysql") url.pathname = own;
    config = { client, connection: url.href, searchPath: [own] };
  }
  function connect(extra: Knex.Config = {}) {
    const knex = knexFor({ ...config, ...extra });
    onTestFinished(() => knex.destroy());
    return knex;
  }
  return { knex: connect(), connect, config };
}

/** The tables as cyclone_lariat documents them for Sequel: no `kind`, no time zones, nothing of ours. */
export async function createRubyTables(knex: Knex) {
  const plain = { useTz: false };
  await knex.schema.createTable("inbox_messages", (table) => {
    table.uuid("uuid").primary();
    for (const column of ["type", "publisher"]) table.string(column).notNullable();
    table.integer("version").notNullable();
    table.json("data").notNullable();
    table.string("client_error_message");
    table.json("client_error_details");
    for (const column of ["sent_at", "processed_at"]) table.datetime(column, plain);
    table.datetime("received_at", plain).notNullable().defaultTo(knex.fn.now());
  });
  await knex.schema.createTable("outbox_messages", (table) => {
    table.uuid("uuid").primary();
    for (const column of ["deduplication_id", "group_id", "sending_error"]) table.string(column);
    table.jsonb("serialized_message").notNullable();
    table.datetime("created_at", plain).notNullable().defaultTo(knex.fn.now());
  });
}

export async function collect<T>(items: AsyncIterable<T>) {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}
