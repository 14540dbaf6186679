import { SETTINGS } from "../kinds/lookup.js";
import { PROTOCOLS } from "../kinds/subscription/settings.js";
import { filterOf } from "../topology/filter/filter.js";
import { validateFilter } from "../topology/filter/validate.js";
import { elements, type Params, type QueryAction, UNSIGNED } from "./action.js";
import {
  ACCOUNT,
  SnsError,
  type SnsStore,
  type SnsSubscription,
  type SnsTopic,
  snsSuccessResponse,
} from "./fauxqs/parts.js";
import * as fauxqs from "./fauxqs/sns-actions.js";
import { withFilters } from "./filters.js";

type Attributes = Record<string, string>;

const PAGE_SIZE = 100;

function invalid(reason: string): SnsError {
  return new SnsError("InvalidParameter", `Invalid parameter: ${reason}`);
}

function topicOf(sns: SnsStore, arn = ""): SnsTopic {
  const topic = sns.getTopic(arn);
  if (!topic) throw new SnsError("NotFound", "Topic does not exist", 404);
  return topic;
}

function subscriptionOf(sns: SnsStore, arn = ""): SnsSubscription {
  const subscription = sns.getSubscription(arn);
  if (!subscription) throw new SnsError("NotFound", "Subscription does not exist", 404);
  return subscription;
}

/** The attributes after one is set or reset. AWS takes an empty value only where that is the way to reset it. */
function changed(kind: "topic" | "subscription", attributes: Attributes, name = "", value?: string): Attributes {
  const setting = SETTINGS[kind].get(name);
  if (!setting && !(kind === "topic" && name === "Policy")) throw invalid(`AttributeName ${name}`);
  const { [name]: _previous, ...others } = attributes;
  if (setting && setting.default === undefined) {
    const removes = setting.reset === null ? value === undefined : (value ?? "") === (setting.reset ?? "");
    if (removes || (name === "FilterPolicy" && value === "{}")) return others;
  }
  if (!value) throw invalid(`${name} cannot be empty`);
  return { ...others, [name]: value };
}

function refuseBadFilter(attributes: Attributes): void {
  const [problem] = attributes.FilterPolicy ? validateFilter(attributes.FilterPolicy, filterOf(attributes)?.scope) : [];
  if (problem) throw invalid(`FilterPolicy: ${problem}`);
}

function sentAttributes(params: Params): [string, string | undefined][] {
  return Object.entries(params)
    .filter(([field]) => /^Attributes\.entry\.\d+\.key$/.test(field))
    .map(([field, name]) => [name, params[field.replace(/key$/, "value")]]);
}

function defaultPolicy(topicArn: string): string {
  const actions = [
    ...["GetTopicAttributes", "SetTopicAttributes", "AddPermission", "RemovePermission"],
    ...["DeleteTopic", "Subscribe", "ListSubscriptionsByTopic", "Publish"],
  ];
  const statement = {
    Sid: "__default_statement_ID",
    Effect: "Allow",
    Principal: { AWS: "*" },
    Action: actions.map((action) => `SNS:${action}`),
    Resource: topicArn,
    Condition: { StringEquals: { "AWS:SourceOwner": ACCOUNT } },
  };
  return JSON.stringify({ Version: "2008-10-17", Id: "__default_policy_ID", Statement: [statement] });
}

/** fauxqs sorts a listing one way and resumes it another, which skips or repeats entries past the first page. */
function listing(params: Params, element: string, items: Iterable<SnsTopic | SnsSubscription>): string {
  const rest = [...items].filter(({ arn }) => arn > (params.NextToken ?? "")).sort((a, b) => (a.arn < b.arn ? -1 : 1));
  const members = rest.slice(0, PAGE_SIZE).map((item) => {
    return `<member>${elements("topicArn" in item ? summary(item) : { TopicArn: item.arn })}</member>`;
  });
  const NextToken = rest.length > PAGE_SIZE ? rest[PAGE_SIZE - 1]?.arn : undefined;
  return snsSuccessResponse(
    params.Action ?? "",
    `<${element}>${members.join("")}</${element}>${elements({ NextToken })}`,
  );
}

function summary({ arn, topicArn, protocol, endpoint }: SnsSubscription): Attributes {
  return { SubscriptionArn: arn, TopicArn: topicArn, Protocol: protocol, Endpoint: endpoint, Owner: ACCOUNT };
}

const unchanged = Object.entries(fauxqs).map(([name, action]): [string, QueryAction] => [
  name,
  (params, { sns, sqs }) => action(params, sns, sqs, UNSIGNED),
]);

export const SNS_ACTIONS: Record<string, QueryAction> = {
  ...Object.fromEntries(unchanged),

  publish: (params, { sns, sqs }) => fauxqs.publish(params, withFilters(sns), sqs),
  publishBatch: (params, { sns, sqs }) => fauxqs.publishBatch(params, withFilters(sns), sqs),

  listTopics: (params, { sns }) => listing(params, "Topics", sns.topics.values()),
  listSubscriptions: (params, { sns }) => listing(params, "Subscriptions", sns.subscriptions.values()),

  listSubscriptionsByTopic(params, { sns }) {
    const subscriptions = topicOf(sns, params.TopicArn).subscriptionArns.map((arn) => subscriptionOf(sns, arn));
    return listing(params, "Subscriptions", subscriptions);
  },

  getTopicAttributes(params, { sns }) {
    const topic = topicOf(sns, params.TopicArn);
    topic.attributes.Policy ??= defaultPolicy(topic.arn);
    return fauxqs.getTopicAttributes(params, sns);
  },

  setTopicAttributes({ TopicArn, AttributeName, AttributeValue }, { sns }) {
    const topic = topicOf(sns, TopicArn);
    topic.attributes = changed("topic", topic.attributes, AttributeName, AttributeValue);
    sns.persistence?.updateTopicAttributes(topic.arn, topic.attributes);
    return snsSuccessResponse("SetTopicAttributes", "");
  },

  subscribe(params, { sns }) {
    const { Protocol = "", Endpoint } = params;
    const topic = topicOf(sns, params.TopicArn);
    if (!PROTOCOLS.some((protocol) => protocol === Protocol)) throw invalid(`Protocol ${Protocol}`);
    if (!Endpoint) throw invalid("Endpoint is required");
    const sent = sentAttributes(params).reduce<Attributes>((all, entry) => changed("subscription", all, ...entry), {});
    refuseBadFilter(sent);
    const existing = topic.subscriptionArns
      .map((arn) => subscriptionOf(sns, arn))
      .find(({ protocol, endpoint }) => protocol === Protocol && endpoint === Endpoint);
    const differs = ([name, value]: [string, string]): boolean =>
      value !== (existing?.attributes[name] ?? SETTINGS.subscription.get(name)?.default);
    if (existing && Object.entries(sent).some(differs)) {
      throw invalid("Attributes Reason: Subscription already exists with different attributes");
    }
    const subscription = existing ?? subscriptionOf(sns, sns.subscribe(topic.arn, Protocol, Endpoint, sent)?.arn);
    // Nothing leaves the sandbox, so no endpoint could ever confirm.
    subscription.confirmed = true;
    sns.persistence?.insertSubscription(subscription);
    return snsSuccessResponse("Subscribe", elements({ SubscriptionArn: subscription.arn }));
  },

  getSubscriptionAttributes({ SubscriptionArn }, { sns }) {
    const subscription = subscriptionOf(sns, SubscriptionArn);
    // AWS hides the scope while there is no filter, and remembers it.
    const { FilterPolicyScope = "MessageAttributes", ...stored } = subscription.attributes;
    const attributes = {
      ...summary(subscription),
      PendingConfirmation: "false",
      ConfirmationWasAuthenticated: "true",
      RawMessageDelivery: "false",
      ...stored,
      ...(stored.FilterPolicy && { FilterPolicyScope }),
    };
    const entries = Object.entries(attributes).map(([key, value]) => `<entry>${elements({ key, value })}</entry>`);
    return snsSuccessResponse("GetSubscriptionAttributes", `<Attributes>${entries.join("")}</Attributes>`);
  },

  setSubscriptionAttributes({ SubscriptionArn, AttributeName, AttributeValue }, { sns }) {
    const { arn, topicArn, protocol, endpoint, attributes: before } = subscriptionOf(sns, SubscriptionArn);
    const attributes = changed("subscription", before, AttributeName, AttributeValue);
    refuseBadFilter(attributes);
    // A new object, without what fauxqs has parsed and kept from the old attributes.
    sns.subscriptions.set(arn, { arn, topicArn, protocol, endpoint, attributes, confirmed: true });
    sns.persistence?.updateSubscriptionAttributes(arn, attributes);
    return snsSuccessResponse("SetSubscriptionAttributes", "");
  },
};
