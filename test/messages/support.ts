import { readFileSync } from "node:fs";
import type { Message, SendMessageBatchRequestEntry, SQS } from "@aws-sdk/client-sqs";
import { redriveTo, times } from "../strict/fixture.js";
import { strictApp } from "../support/app.js";

export type Sent = string | Omit<SendMessageBatchRequestEntry, "Id">;

const BYTES = Uint8Array.from([0, 255, 128, 10, 13]);

export const ATTRIBUTES = {
  type: { DataType: "String", StringValue: "paid" },
  total: { DataType: "Number.cents", StringValue: "1250" },
  seal: { DataType: "Binary", BinaryValue: BYTES },
};

export const numbered = (length: number, prefix = "m") => times(length, (index) => `${prefix}${index}`);

let sends = 0;

/** For a FIFO queue. `a1` is in the group `a`. */
export const grouped = (...bodies: string[]): Sent[] =>
  bodies.map((MessageBody) => ({ MessageBody, MessageGroupId: MessageBody[0], MessageDeduplicationId: `${++sends}` }));

export const inGroup = (bodies: (string | undefined)[], group: string) => bodies.filter((body) => body?.[0] === group);

/** A new queue on any endpoint, seen through the test's own client. */
export async function queueOn(sqs: SQS, QueueName: string, attributes: Record<string, string> = {}) {
  const Attributes = { ...(QueueName.endsWith(".fifo") && { FifoQueue: "true" }), ...attributes };
  const QueueUrl = (await sqs.createQueue({ QueueName, Attributes })).QueueUrl as string;
  const read = async () => (await sqs.getQueueAttributes({ QueueUrl, AttributeNames: ["All"] })).Attributes ?? {};
  const receive = async (input = {}) => {
    const all = { MessageAttributeNames: ["All"], MessageSystemAttributeNames: ["All" as const] };
    return (await sqs.receiveMessage({ QueueUrl, MaxNumberOfMessages: 10, ...all, ...input })).Messages ?? [];
  };

  /** Empties it of what is visible. */
  async function take() {
    const taken: Message[] = [];
    for (let batch = await receive(); batch.length > 0; batch = await receive()) {
      taken.push(...batch);
      const Entries = batch.map(({ ReceiptHandle }, index) => ({ Id: `${index}`, ReceiptHandle }));
      await sqs.deleteMessageBatch({ QueueUrl, Entries });
    }
    return taken;
  }

  async function fill(messages: Sent[], batch = 10) {
    for (let start = 0; start < messages.length; start += batch) {
      const Entries = messages
        .slice(start, start + batch)
        .map((sent, index) => ({ Id: `${index}`, ...(typeof sent === "string" ? { MessageBody: sent } : sent) }));
      const { Failed = [] } = await sqs.sendMessageBatch({ QueueUrl, Entries });
      if (Failed.length > 0) throw new Error(Failed[0]?.Message);
    }
  }

  return {
    name: QueueName,
    url: QueueUrl,
    arn: (await read()).QueueArn as string,
    receive,
    take,
    fill,
    bodies: async () => (await take()).map(({ Body }) => Body as string),
    /** Receives without deleting until all have gone to the dead-letter queue. */
    async failAll() {
      while ((await receive({ VisibilityTimeout: 0 })).length > 0);
    },
  };
}

/** The strict AWS, with `billing` dead-lettering to `billing-dlq`, and a folder with no project in it. */
export async function deadLetterApp(suffix = "") {
  const app = await strictApp([], { lagMs: 0 });
  app.remove("fanout.yml");
  const queue = (name: string, attributes = {}) => queueOn(app.aws.sqs, name, attributes);
  const dlq = await queue(`billing-dlq${suffix}`);
  const billing = await queue(`billing${suffix}`, redriveTo(dlq.arn, 1));
  return {
    ...app,
    queue,
    dlq,
    billing,
    /** For the library. */
    onDlq: { ...app.options, queue: dlq.name },
    async deadLetter(messages: Sent[], source = billing) {
      await source.fill(messages);
      await source.failAll();
    },
    count: (action: string) => app.aws.calls.filter((call) => call.action === action).length,
  };
}

export const dumpOf = (bodies: string[], MessageGroupId?: string) =>
  bodies.map((body) => `${JSON.stringify({ fanoutDump: 1, body, attributes: { MessageGroupId } })}\n`).join("");

/** The complete lines of a dump. */
export const linesIn = (path: string): { messageId: string; body: string; attributes: Record<string, string> }[] =>
  readFileSync(path, "utf8")
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
