// What `npm start` runs: migrates the example shop in the sandbox, sends it messages, and draws it.
import { randomUUID } from "node:crypto";
import { SNS } from "@aws-sdk/client-sns";
import { SQS } from "@aws-sdk/client-sqs";
import { clientConfig, fanout, fanoutJson, serveSandbox } from "../examples/sandbox.js";

const PICTURE = ".fanout/shop.svg";
const MESSAGES = [
  { topic: "orders", type: "event_order_placed", total: 40 },
  { topic: "orders", type: "event_order_paid", total: 40 },
  { topic: "orders", type: "event_order_paid", total: 2500 },
  { topic: "payments", type: "event_payment_settled", total: 2500 },
  { topic: "shipments", type: "event_parcel_sent" },
  { topic: "shipments", type: "event_stock_counted" },
];

function heading(text) {
  const bold = process.stdout.isTTY && !process.env.NO_COLOR;
  console.log(bold ? `\n\u001b[1m${text}\u001b[0m\n` : `\n${text}\n`);
}

async function depth(sqs, QueueUrl) {
  const { Attributes } = await sqs.getQueueAttributes({ QueueUrl, AttributeNames: ["All"] });
  const counts = ["", "NotVisible", "Delayed"].map((state) => Attributes[`ApproximateNumberOfMessages${state}`]);
  return counts.reduce((sum, count) => sum + Number(count), 0);
}

/** Whether it found the message, and deleted it. */
async function takeBack(sqs, QueueUrl, id) {
  const { Messages: [message] = [] } = await sqs.receiveMessage({ QueueUrl });
  if (!message?.Body.includes(id)) return false;
  await sqs.deleteMessage({ QueueUrl, ReceiptHandle: message.ReceiptHandle });
  return true;
}

/** Returns the queues that the message reached. A * marks those where it stays. */
async function send({ topic, type, total }, { sns, sqs, outputs }) {
  const queues = Object.entries(outputs.queues);
  const before = await Promise.all(queues.map(([, { url }]) => depth(sqs, url)));
  const id = randomUUID();
  await sns.publish({
    TopicArn: outputs.topics[topic].arn,
    Message: JSON.stringify({ id, data: { total } }),
    MessageAttributes: { type: { DataType: "String", StringValue: type } },
    MessageGroupId: outputs.topics[topic].fifo ? id : undefined,
  });
  const reached = [];
  for (const [index, [name, { url }]] of queues.entries()) {
    if ((await depth(sqs, url)) <= before[index]) continue;
    // Receiving would bring the user's own messages a step nearer to the dead-letter queue.
    reached.push(before[index] === 0 && (await takeBack(sqs, url, id)) ? name : `${name}*`);
  }
  return reached;
}

await serveSandbox();

heading("1. Migrate the shop in migrations/, on the embedded SNS and SQS");
await fanout("migrate");

heading("2. Send it some messages");
const outputs = await fanoutJson("outputs");
const clients = { sns: new SNS(clientConfig(outputs)), sqs: new SQS(clientConfig(outputs)), outputs };
const row = (topic, type, total, reached) =>
  `  ${topic.padEnd(11)}${type.padEnd(23)}${`${total}`.padStart(5)}  ${reached}`;
const rows = [row("TOPIC", "TYPE", "TOTAL", "REACHED")];
for (const message of MESSAGES) {
  const reached = await send(message, clients);
  rows.push(row(message.topic, message.type, message.total ?? "", reached.join(", ") || "no queue: filtered out"));
}
console.log(rows.join("\n"));
if (rows.join().includes("*")) console.log("\n  * Left in the queue, so as not to disturb the messages already there.");

heading("3. Draw it");
await fanout("graph", "-o", PICTURE);

heading("Try next");
console.log(`  node bin/fanout.js list subscriptions --sandbox
  node bin/fanout.js trace orders --attributes '{"type":"event_order_paid"}'
  node bin/fanout.js rollback --sandbox
  node bin/fanout.js generate invoices --topic orders --queue invoices --dead-letter
  node examples/orders/run.js

With AWS credentials and without --sandbox, the same commands work on AWS,
once the topics, the bucket and the function that the shop takes from others exist there.`);
