import { randomUUID } from "node:crypto";
import { AwsError, denied, invalidParameter, notFound } from "./errors.js";
import {
  applySubscriptionAttributes,
  SUBSCRIPTION_DEFAULTS,
  shownSubscriptionAttributes,
} from "./subscription-attributes.js";
import { checkLargeMessages } from "./topic-attributes.js";
import { type AtTopic, DAY_MS, hasLapsed, type SetAttribute, subscriptionsOf, topicAt } from "./topics.js";
import { sameValue } from "./values.js";
import {
  alive,
  type Context,
  existsAt,
  type Handlers,
  isFifo,
  isQueueArn,
  page,
  parseArn,
  type Strings,
  type Subscription,
  Versioned,
  type World,
} from "./world.js";

type AtSubscription = { SubscriptionArn: string };
type Subscribe = AtTopic & { Protocol: string; Endpoint: string; Attributes?: Strings; ReturnSubscriptionArn?: string };

const ENDPOINTS: Record<string, Pick<RegExp, "test">> = {
  sqs: { test: isQueueArn },
  lambda: /^arn:aws:lambda:/,
  firehose: /^arn:aws:firehose:/,
  application: /^arn:aws:sns:.*:endpoint\//,
  http: /^http:\/\/./,
  https: /^https:\/\/./,
  email: /.@./,
  "email-json": /.@./,
  sms: /^\+?\d+$/,
};

const isPending = ({ pendingSince }: Subscription) => pendingSince !== undefined;

const isBlocked = ({ until = Infinity, blockedUntil = -Infinity }: Subscription, time: number) =>
  until <= time && time < blockedUntil;

const withoutPassword = (endpoint: string) => endpoint.replace(/^(https?:\/\/[^:/@]*):[^/]*@/, "$1:****@");

/** It outlives its topic, as an orphan. */
function findSubscription(arn: string, context: Context) {
  const valid = /^arn:aws:sns:[^:]+:\d{12}:[\w.-]+:[\w-]+$/.test(arn);
  if (!valid || parseArn(arn).region !== context.region) throw invalidParameter("SubscriptionArn");
  const subscription = alive(context.world.subscriptions.get(arn));
  if (!subscription || hasLapsed(subscription, context.world.clock.now())) return undefined;
  if (![subscription.owner, parseArn(arn).account].includes(context.account)) throw denied(context, arn);
  return subscription;
}

/** The topic's owner may unsubscribe anyone, but may neither read nor set another account's attributes. */
function ownSubscriptionAt(arn: string, context: Context) {
  const subscription = findSubscription(arn, context);
  if (!subscription) throw notFound("Subscription");
  if (subscription.owner !== context.account) throw denied(context, arn);
  return subscription;
}

function checkFilterQuota(attributes: Strings, others: Subscription[]) {
  if (attributes.FilterPolicy && others.filter((other) => other.attributes.value.FilterPolicy).length >= 200) {
    throw new AwsError("FilterPolicyLimitExceeded", "A topic takes at most 200 filter policies", 403);
  }
}

const summary = ({ arn, topic, owner, protocol, endpoint }: Subscription) => ({
  SubscriptionArn: arn,
  TopicArn: topic.arn,
  Owner: owner,
  Protocol: protocol,
  Endpoint: withoutPassword(endpoint),
});

function listing(subscriptions: Subscription[], token: string | undefined, context: Context) {
  const time = context.asOf("lists");
  const shown = subscriptions.filter(
    (each) => (existsAt(each, time) && !hasLapsed(each, time)) || isBlocked(each, time),
  );
  const { items, NextToken } = page(shown, token, 100);
  const arnOf = (each: Subscription) => {
    if (isBlocked(each, time)) return "Deleted";
    return isPending(each) ? "PendingConfirmation" : each.arn;
  };
  return { Subscriptions: items.map((each) => ({ ...summary(each), SubscriptionArn: arnOf(each) })), NextToken };
}

/** Does what the endpoint's owner would, with a token that lasts two days. Returns the subscription's ARN. */
export function confirm({ topics, clock }: World, topicArn: string, endpoint: string) {
  const subscription = alive(topics.get(topicArn))?.subscriptions.find(
    (each) => each.endpoint === endpoint && (each.pendingSince ?? -Infinity) + 2 * DAY_MS > clock.now(),
  );
  if (!subscription) throw new Error(`No subscription of ${endpoint} to ${topicArn} awaits confirmation`);
  subscription.pendingSince = undefined;
  return subscription.arn;
}

export const subscriptionHandlers = {
  Subscribe(input: Subscribe, context) {
    const { Protocol: protocol, Endpoint: endpoint } = input;
    const topic = topicAt(input.TopicArn, context);
    if (!ENDPOINTS[protocol]) throw invalidParameter(`Amazon SNS does not support this protocol string: ${protocol}`);
    if (!ENDPOINTS[protocol].test(endpoint)) throw invalidParameter(`Endpoint is not valid for ${protocol}`);
    if (isFifo(topic.arn) && protocol !== "sqs") throw invalidParameter(`Invalid protocol type: ${protocol}`);
    if (protocol === "sqs" && isFifo(endpoint) && !isFifo(topic.arn)) {
      throw invalidParameter("Endpoint Reason: FIFO SQS Queues can not be subscribed to standard SNS topics");
    }
    const route = { topic, protocol, endpoint, owner: context.account };
    const sent = input.Attributes || {};
    const attributes = applySubscriptionAttributes(route, SUBSCRIPTION_DEFAULTS, sent);
    const now = context.world.clock.now();
    const others = subscriptionsOf(topic, now);
    let subscription = others.find((other) => other.protocol === protocol && other.endpoint === endpoint);
    if (subscription) {
      const current = subscription.attributes.value;
      if (Object.keys(sent).some((name) => !sameValue(attributes[name], current[name]))) {
        throw invalidParameter("Attributes Reason: Subscription already exists with different attributes");
      }
    } else {
      const earlier = topic.subscriptions.filter((each) => each.endpoint === endpoint && each.owner === route.owner);
      // AWS says that this cannot be done, but not how it answers.
      if (earlier.some((each) => isBlocked(each, now))) {
        throw invalidParameter("Endpoint Reason: Another account deleted this subscription within the last 72 hours");
      }
      checkLargeMessages(topic.attributes.value, [protocol, ...others.map((other) => other.protocol)]);
      checkFilterQuota(attributes, others);
      const pending =
        protocol === "sqs" ? parseArn(endpoint).account !== context.account : /^(http|email)/.test(protocol);
      subscription = {
        ...route,
        arn: `${topic.arn}:${randomUUID()}`,
        attributes: new Versioned(attributes),
        since: context.stamp(),
        pendingSince: pending ? now : undefined,
      };
      topic.subscriptions.push(subscription);
      context.world.subscriptions.set(subscription.arn, subscription);
    }
    const hidden = isPending(subscription) && input.ReturnSubscriptionArn !== "true";
    return { SubscriptionArn: hidden ? "pending confirmation" : subscription.arn };
  },

  Unsubscribe({ SubscriptionArn }: AtSubscription, context) {
    const subscription = findSubscription(SubscriptionArn, context);
    if (!subscription) return;
    if (isPending(subscription)) {
      throw invalidParameter("SubscriptionArn Reason: Cannot unsubscribe a subscription that is pending confirmation");
    }
    subscription.until = context.stamp();
    if (subscription.owner !== context.account && subscription.protocol !== "lambda") {
      subscription.blockedUntil = context.world.clock.now() + 3 * DAY_MS;
    }
  },

  GetSubscriptionAttributes({ SubscriptionArn }: AtSubscription, context) {
    const subscription = ownSubscriptionAt(SubscriptionArn, context);
    return {
      Attributes: {
        ...summary(subscription),
        PendingConfirmation: isPending(subscription),
        ConfirmationWasAuthenticated: !isPending(subscription),
        ...shownSubscriptionAttributes(subscription.attributes.at(context.asOf("attributes"))),
      },
    };
  },

  SetSubscriptionAttributes(
    { SubscriptionArn, AttributeName, AttributeValue }: AtSubscription & SetAttribute,
    context,
  ) {
    const subscription = ownSubscriptionAt(SubscriptionArn, context);
    const { attributes, topic } = subscription;
    const next = applySubscriptionAttributes(subscription, attributes.value, { [AttributeName]: AttributeValue });
    const others = subscriptionsOf(topic, context.world.clock.now()).filter((other) => other !== subscription);
    checkFilterQuota(next, others);
    attributes.set(next, context.stamp());
  },

  ListSubscriptionsByTopic({ TopicArn, NextToken }: AtTopic & { NextToken?: string }, context) {
    return listing(topicAt(TopicArn, context).subscriptions, NextToken, context);
  },

  ListSubscriptions({ NextToken }: { NextToken?: string }, context) {
    const all = [...context.world.subscriptions.values()];
    const own = all.filter(({ arn, owner }) => owner === context.account && parseArn(arn).region === context.region);
    return listing(own, NextToken, context);
  },
} satisfies Handlers;
