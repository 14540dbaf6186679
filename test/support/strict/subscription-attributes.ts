import { validateFilter } from "../../../src/topology/filter/validate.js";
import { invalidParameter } from "./errors.js";
import {
  caseless,
  checkRetryPolicy,
  emptyRemoves,
  flag,
  oneOf,
  parseObject,
  type Rule,
  roleArn,
  without,
  withValue,
} from "./values.js";
import { isFifo, isQueueArn, parseArn, type Strings, type Subscription } from "./world.js";

type Route = Pick<Subscription, "topic" | "protocol" | "endpoint" | "owner">;

export const SUBSCRIPTION_DEFAULTS: Strings = { RawMessageDelivery: "false", FilterPolicyScope: "MessageAttributes" };

/** The scope is remembered without a filter, but not shown. */
export const shownSubscriptionAttributes = (attributes: Strings) =>
  attributes.FilterPolicy ? attributes : without(attributes, "FilterPolicyScope");

const document = emptyRemoves((value, reject) => {
  const parsed = parseObject(value, reject);
  return Object.keys(parsed).length > 0 ? JSON.stringify(parsed) : undefined;
});

const deliveryPolicy = emptyRemoves((value, reject) => {
  checkRetryPolicy(parseObject(value, reject).healthyRetryPolicy, reject);
  return document(value, reject);
});

const redrivePolicy =
  ({ topic, protocol, endpoint, owner }: Route): Rule =>
  (value, reject) => {
    const { deadLetterTargetArn: arn, ...rest } = parseObject(value, reject);
    if (!isQueueArn(arn) || Object.keys(rest).length > 0) throw reject("takes a deadLetterTargetArn and nothing else");
    const { account, region } = parseArn(arn);
    if (account !== owner || ![topic.arn, endpoint].some((each) => parseArn(each).region === region)) {
      throw reject("must name a queue in the same account and region");
    }
    if (protocol === "sqs" && isFifo(endpoint) && !isFifo(arn)) throw reject("must name a FIFO queue for a FIFO queue");
    if (isFifo(arn) && !isFifo(topic.arn)) throw reject("must name a standard queue for a standard topic");
    return JSON.stringify({ deadLetterTargetArn: arn });
  };

function rulesFor(route: Route): Record<string, Rule | false> {
  return {
    RawMessageDelivery: /^(sqs|https?|firehose)$/.test(route.protocol) ? flag : caseless(oneOf("false")),
    FilterPolicy: document,
    FilterPolicyScope: oneOf("MessageAttributes", "MessageBody"),
    RedrivePolicy: redrivePolicy(route),
    DeliveryPolicy: route.protocol.startsWith("http") && deliveryPolicy,
    SubscriptionRoleArn: route.protocol === "firehose" && roleArn,
    ReplayPolicy: isFifo(route.topic.arn) && document,
  };
}

/** Filter and scope are checked together after every call, which is what makes their order matter. */
export function applySubscriptionAttributes(route: Route, current: Strings, sent: Record<string, string | undefined>) {
  let next = current;
  for (const [name, value] of Object.entries(sent)) {
    const rule = rulesFor(route)[name];
    if (!rule) throw invalidParameter(`AttributeName ${name}`);
    const reject = (reason: string) => invalidParameter(`Attributes Reason: ${name} ${reason}`);
    next = withValue(
      next,
      name,
      name === "RedrivePolicy" && value === undefined ? undefined : rule(value ?? "", reject),
    );
  }
  const scope = next.FilterPolicyScope as "MessageAttributes" | "MessageBody";
  const [problem] = next.FilterPolicy ? validateFilter(JSON.parse(next.FilterPolicy), scope) : [];
  if (problem) throw invalidParameter(`FilterPolicy: ${problem}`);
  if (route.protocol === "firehose" && !next.SubscriptionRoleArn)
    throw invalidParameter("SubscriptionRoleArn is required");
  return next;
}
