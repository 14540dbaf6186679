// A time counts only if the work was done, so this looks at the emulator through a client of its own.
import assert from "node:assert/strict";
import { paginateListSubscriptions, paginateListTopics, SNS } from "@aws-sdk/client-sns";
import { paginateListQueues, SQS } from "@aws-sdk/client-sqs";
import { arnOf, clientConfig, physical, redrivePolicy } from "./topology.js";

async function all(pages, field) {
  const items = [];
  for await (const page of pages) items.push(...(page[field] ?? []));
  return items;
}

/** Checks that every resource is there and no other, and the settings along the last route. */
export async function verify(endpoint, { topics, queues, subscriptions }) {
  const config = clientConfig(endpoint);
  const [sns, sqs] = [new SNS(config), new SQS(config)];
  const same = (what, found, wanted) => assert.deepEqual(found.toSorted(), wanted.toSorted(), `The ${what} differ.`);

  const liveTopics = await all(paginateListTopics({ client: sns }, {}), "Topics");
  same(
    "topics",
    liveTopics.map(({ TopicArn }) => TopicArn),
    topics.map((topic) => arnOf("sns", topic)),
  );

  // moto stops at 1,000 queues and gives no token, so they are listed by the first digit of their number.
  const urls = [];
  for (let digit = 0; digit < 10; digit++) {
    const pages = paginateListQueues({ client: sqs, pageSize: 1000 }, { QueueNamePrefix: physical(`queue-${digit}`) });
    urls.push(...(await all(pages, "QueueUrls")));
  }
  same(
    "queues",
    urls.map((url) => url.split("/").pop()),
    queues.flatMap((queue) => [queue, `${queue}-dlq`].map(physical)),
  );

  const live = await all(paginateListSubscriptions({ client: sns }, {}), "Subscriptions");
  const routes = new Map(live.map((route) => [`${route.TopicArn} ${route.Endpoint}`, route.SubscriptionArn]));
  const keyOf = ({ topic, queue }) => `${arnOf("sns", topic)} ${arnOf("sqs", queue)}`;
  same("subscriptions", [...routes.keys()], subscriptions.map(keyOf));

  const last = subscriptions.at(-1);
  const subscription = await sns.getSubscriptionAttributes({ SubscriptionArn: routes.get(keyOf(last)) });
  assert.deepEqual(JSON.parse(subscription.Attributes.FilterPolicy), last.filterPolicy);
  const QueueUrl = urls.find((url) => url.endsWith(`/${physical(last.queue)}`));
  const { Attributes } = await sqs.getQueueAttributes({ QueueUrl, AttributeNames: ["All"] });
  assert.deepEqual(JSON.parse(Attributes.RedrivePolicy), JSON.parse(redrivePolicy(last.queue)));
  assert.ok(Attributes.Policy?.includes(`"${arnOf("sns", last.topic)}"`), `${last.queue} does not permit delivery.`);
  assert.equal(Attributes.VisibilityTimeout, "30");
  for (const client of [sns, sqs]) client.destroy();
}
