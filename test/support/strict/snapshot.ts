import { invalidValue } from "./errors.js";
import { parsePolicy } from "./policy.js";
import { queueDefaults, shownQueueAttributes } from "./queue-attributes.js";
import { PLUGINS } from "./services.js";
import { SUBSCRIPTION_DEFAULTS, shownSubscriptionAttributes } from "./subscription-attributes.js";
import { newTopicAttributes, UNSHOWN_TOPIC_DEFAULTS } from "./topic-attributes.js";
import { subscriptionsOf } from "./topics.js";
import { sorted } from "./values.js";
import { alive, isIn, parseArn, type Strings, type World } from "./world.js";

/** Version is left out: a careful writer raises it, and has no reason to lower it again. */
function policyMeaning(text: string) {
  const { Id, Statement } = parsePolicy(text, invalidValue);
  return sorted(JSON.parse(JSON.stringify({ Id, Statement })));
}

function meaning(name: string, value: string | undefined) {
  if (value === undefined || !name.endsWith("Policy")) return value;
  return name === "Policy" ? policyMeaning(value) : JSON.parse(value);
}

function changed(attributes: Strings, defaults: Strings): Record<string, unknown> {
  const entries = Object.entries(attributes).map(([name, value]) => [name, meaning(name, value)]);
  return Object.fromEntries(
    entries.filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(meaning(name, defaults[name]))),
  );
}

/** Everything that exists, with the attributes that differ from their defaults. What is not at `home` goes by ARN. */
export function snapshotOf(world: World, home: { account: string; region: string }) {
  const label = (arn: string) => (isIn(arn, home) ? parseArn(arn).name : arn);
  const topics = [...world.topics.values()].filter(alive);
  const queues = [...world.queues.values()].filter(alive);
  const subscriptions = topics.flatMap((topic) => subscriptionsOf(topic, world.clock.now()));
  const sections = PLUGINS.flatMap((plugin) => Object.entries(plugin.snapshot?.(world, home) ?? {}));
  return {
    ...Object.fromEntries(sections.filter(([, section]) => Object.keys(section).length > 0)),
    topics: Object.fromEntries(
      topics.map(({ arn, attributes, tags }) => {
        const defaults = { ...UNSHOWN_TOPIC_DEFAULTS, ...newTopicAttributes(arn) };
        return [label(arn), { attributes: changed(attributes.value, defaults), tags: { ...tags.value } }];
      }),
    ),
    queues: Object.fromEntries(
      queues.map(({ arn, attributes, tags }) => {
        const defaults = { ...queueDefaults(arn), RedriveAllowPolicy: '{"redrivePermission":"allowAll"}' };
        const shown = shownQueueAttributes(attributes.value);
        return [label(arn), { attributes: changed(shown, defaults), tags: { ...tags.value } }];
      }),
    ),
    subscriptions: Object.fromEntries(
      subscriptions.map(({ topic, protocol, endpoint, attributes, pendingSince }) => [
        `${label(topic.arn)} -> ${protocol === "sqs" ? label(endpoint) : `${protocol}:${endpoint}`}`,
        {
          attributes: changed(shownSubscriptionAttributes(attributes.value), SUBSCRIPTION_DEFAULTS),
          pending: pendingSince !== undefined,
        },
      ]),
    ),
    rolePolicies: Object.fromEntries(
      [...world.roles].flatMap(([arn, policies]) =>
        [...policies].map(([name, text]) => [`${arn.split("/").at(-1)}/${name}`, policyMeaning(text)]),
      ),
    ),
  };
}
