// The floor: only the creating calls, each as soon as what it refers to exists. It reads nothing and records nothing.
import { CreateTopicCommand, SNSClient, SubscribeCommand } from "@aws-sdk/client-sns";
import { CreateQueueCommand, SQSClient } from "@aws-sdk/client-sqs";
import { arnOf, physical, queuePolicy, redrivePolicy, topology } from "./topology.js";

const wanted = topology(Number(process.argv[2]));
const config = { requestHandler: { httpAgent: { keepAlive: true, maxSockets: 256 } } };
const [sns, sqs] = [new SNSClient(config), new SQSClient(config)];

async function createQueue(queue) {
  await sqs.send(new CreateQueueCommand({ QueueName: physical(`${queue}-dlq`) }));
  const Attributes = { RedrivePolicy: redrivePolicy(queue), Policy: queuePolicy(wanted, queue) };
  await sqs.send(new CreateQueueCommand({ QueueName: physical(queue), Attributes }));
}

const created = new Map([
  ...wanted.queues.map((queue) => [queue, createQueue(queue)]),
  ...wanted.topics.map((topic) => [topic, sns.send(new CreateTopicCommand({ Name: physical(topic) }))]),
]);

async function subscribe({ topic, queue, filterPolicy }) {
  await Promise.all([created.get(topic), created.get(queue)]);
  const route = { TopicArn: arnOf("sns", topic), Protocol: "sqs", Endpoint: arnOf("sqs", queue) };
  await sns.send(new SubscribeCommand({ ...route, Attributes: { FilterPolicy: JSON.stringify(filterPolicy) } }));
}

await Promise.all(wanted.subscriptions.map(subscribe));
