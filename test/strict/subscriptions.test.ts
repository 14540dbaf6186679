import { expect, test } from "vitest";
import { fromTopic, outcome, policyOf, strictAws } from "./fixture.js";

const THEM = "111111111111";
const HOUR_MS = 3_600_000;

/** Our topic, to which another account has subscribed its queue. */
async function theirSubscription() {
  const aws = await strictAws();
  const orders = await aws.topic("orders");
  const { TopicArn } = orders;
  await orders.set(
    "Policy",
    policyOf({ Effect: "Allow", Principal: { AWS: THEM }, Action: "sns:Subscribe", Resource: TopicArn }),
  );
  const theirs = aws.clientsIn({ account: THEM }).sns;
  const subscribe = () => theirs.subscribe({ TopicArn, Protocol: "sqs", Endpoint: `arn:aws:sqs:us-east-1:${THEM}:q` });
  const { SubscriptionArn } = await subscribe();
  return { ...aws, orders, theirs, subscribe, SubscriptionArn };
}

test("only a subscription's owner reads or sets its attributes, and the listing names that owner", async () => {
  const { sns, theirs, orders, SubscriptionArn } = await theirSubscription();
  const readAndSet = async (client: typeof sns) => [
    await outcome(client.getSubscriptionAttributes({ SubscriptionArn })),
    await outcome(
      client.setSubscriptionAttributes({
        SubscriptionArn,
        AttributeName: "RawMessageDelivery",
        AttributeValue: "true",
      }),
    ),
  ];
  expect(await readAndSet(theirs)).toEqual(["ok", "ok"]);
  expect(await readAndSet(sns)).toEqual(["AuthorizationErrorException", "AuthorizationErrorException"]);
  expect(await orders.list()).toMatchObject([{ SubscriptionArn, Owner: THEM }]);
});

test("a subscription that someone else removes cannot be made again for 72 hours", async () => {
  const { sns, theirs, orders, clock, subscribe, SubscriptionArn } = await theirSubscription();
  await sns.unsubscribe({ SubscriptionArn });
  clock.advance(71 * HOUR_MS);
  expect(await orders.list()).toMatchObject([{ SubscriptionArn: "Deleted", Owner: THEM }]);
  expect(await outcome(subscribe())).toBe("InvalidParameterException");
  clock.advance(HOUR_MS);
  expect(await orders.list()).toEqual([]);

  await theirs.unsubscribe({ SubscriptionArn: (await subscribe()).SubscriptionArn });
  expect(await outcome(subscribe())).toBe("ok");
});

test("an endpoint's password is never shown, yet it tells subscriptions apart", async () => {
  const { topic, snapshot } = await strictAws();
  const orders = await topic("orders");
  const old = await orders.subscribe("https://shop:old@example.com/a@b", {}, "https");
  await orders.subscribe("https://shop:new@example.com/a@b", {}, "https");
  const masked = { Endpoint: "https://shop:****@example.com/a@b" };
  expect(await orders.list()).toMatchObject([masked, masked]);
  expect(await old.read()).toMatchObject(masked);
  expect(Object.keys(snapshot().subscriptions)).toContain("orders -> https:https://shop:new@example.com/a@b");
});

test.each(["minDelayTarget", "maxDelayTarget", "numRetries"])("a retry policy needs %s", async (key) => {
  const orders = await (await strictAws()).topic("orders");
  const hook = await orders.subscribe("https://example.com/", {}, "https");
  const set = async (retries: object) => [
    await hook.set("DeliveryPolicy", JSON.stringify({ healthyRetryPolicy: retries })),
    await orders.set("DeliveryPolicy", JSON.stringify({ http: { defaultHealthyRetryPolicy: retries } })),
  ];
  const whole = { minDelayTarget: 5, maxDelayTarget: 20, numRetries: 3 };
  expect(await set(whole)).toEqual(["ok", "ok"]);
  expect(await set({ ...whole, [key]: undefined })).toEqual(["InvalidParameterException", "InvalidParameterException"]);
});

test("a topic in an opt-in region is called there, and reaches other regions under its own principal", async () => {
  const { queue, sns, clientsIn } = await strictAws();
  const spain = clientsIn({ region: "eu-south-2" }).sns;
  const { TopicArn = "" } = await spain.createTopic({ Name: "orders" });
  const Principal = { Service: "sns.eu-south-2.amazonaws.com" };
  const regional = await queue("regional", { Policy: policyOf({ ...fromTopic(TopicArn), Principal }) });
  const usual = await queue("usual", { Policy: policyOf(fromTopic(TopicArn)) });
  for (const { arn } of [regional, usual]) await spain.subscribe({ TopicArn, Protocol: "sqs", Endpoint: arn });

  expect(await outcome(sns.publish({ TopicArn, Message: "astray" }))).toBe("InvalidParameterException");
  await spain.publish({ TopicArn, Message: "7" });
  expect([(await regional.bodies()).length, (await usual.bodies()).length]).toEqual([1, 0]);
});

test("a boolean is taken in any case", async () => {
  const { topic, queue } = await strictAws();
  const on = { ContentBasedDeduplication: "True" };
  const orders = await topic("orders.fifo", { ...on, FifoTopic: "True" });
  const jobs = await queue("jobs.fifo", { ...on, FifoQueue: "True", Policy: policyOf(fromTopic(orders.TopicArn)) });
  await orders.subscribe(jobs.arn, { RawMessageDelivery: "TRUE" });
  await orders.publish("7", { MessageGroupId: "g" });
  expect(await jobs.bodies()).toEqual(["7"]);
  expect(await jobs.read()).toMatchObject({ FifoQueue: "true", ContentBasedDeduplication: "true" });
});
