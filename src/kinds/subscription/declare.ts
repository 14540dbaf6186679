import type { JsonObject } from "../../base/json.js";
import { type Fields, formatted, optional, required } from "../../files/shape.js";
import type { DeletionOf, Subscription } from "../../topology/model.js";
import { settingsMeant } from "../shared/declare/declaration.js";
import type { Declared, Meaning } from "../shared/declare/declaring.js";
import type { Draft } from "../shared/declare/draft.js";
import { ADOPT, deadLetterField, NAME, operationField, settingFields } from "../shared/declare/fields.js";
import type { Reference } from "../shared/declare/state.js";
import { FUNCTION } from "../shared/lambda/function.js";
import { subscriptionKey } from "./address.js";
import { listLoneValues } from "./filter.js";
import { FILTER_EDITS } from "./filter-edits.js";
import { routeLabel, subscribe, targetName, unsubscribe, updateSubscription } from "./operations.js";
import { restating } from "./restate.js";
import { lowerRoutes, subscriptionAddress } from "./routes.js";
import { PROTOCOLS, SUBSCRIPTION_SETTINGS } from "./settings.js";

const ROUTE: Fields = {
  topic: required(NAME, "The topic that messages come from."),
  queue: optional(NAME, "The queue that receives them."),
  function: optional(FUNCTION, "Instead of queue: a Lambda function. Its policy is made to admit the topic."),
  protocol: optional({ is: "choice", values: PROTOCOLS }, "With endpoint, instead of queue: how they are delivered."),
  endpoint: optional(formatted(/\S/, "text"), "With protocol: a URL, an ARN, an email address or a phone number."),
  toTopic: optional(NAME, "Instead of queue: deliver to every subscriber that this project gives that topic."),
};

/** What can be set at creation and changed later. */
const CHANGEABLE: Fields = {
  deadLetter: deadLetterField("Where messages go that SNS cannot deliver.", "queue", {
    queue: { ...required(NAME, "The dead-letter queue, by name or ARN."), aliases: ["deadLetterTargetArn"] },
  }),
  ...settingFields(SUBSCRIPTION_SETTINGS, {
    FilterPolicy: { is: "json", tidy: (policy) => listLoneValues(policy as JsonObject) },
  }),
};

function meaning(subscription: Subscription): Meaning {
  const { target } = subscription;
  const fields = {
    deadLetter: subscription.deadLetter?.logical,
    function: target.is === "endpoint" && target.permitsFunction ? target.endpoint : undefined,
    ...settingsMeant(SUBSCRIPTION_SETTINGS, subscription),
  };
  return { title: `subscription ${routeLabel(subscription)}`, fields };
}

function references(subscription: Subscription): Reference[] {
  const { topic, target, deadLetter } = subscription;
  const route = routeLabel(subscription);
  const asEnd = { by: `the subscription ${route}`, fix: "Put an unsubscribe before this.", hangsOn: true } as const;
  const ends = [topic, targetName(target)].flatMap((to) => (to ? [{ to, ...asEnd }] : []));
  if (!deadLetter) return ends;
  const fix = "Change that first, with updateSubscription.";
  return [...ends, { to: deadLetter, by: `the deadLetter of ${route}`, fix }];
}

function lower(draft: Draft): void {
  const { model, scope } = draft;
  const [forgotten, managed] = [model.forgotten.subscriptions, [...model.subscriptions.values()]];
  for (const { topic, target, deadLetter, created } of managed) {
    for (const name of [topic, target.is === "queue" ? target.queue : undefined, deadLetter]) draft.use(name, created);
  }
  const surviving = forgotten.filter(
    ({ topic, target }) => draft.exists(topic) && (target.is !== "queue" || draft.exists(target.queue)),
  );
  for (const route of lowerRoutes([...surviving, ...managed], scope, draft.findings)) draft.add(route);
  if (surviving.length === forgotten.length) return;
  // One that has lost an end is no resource any more, but it was forgotten all the same.
  for (const { resource, source } of lowerRoutes([...forgotten, ...managed], scope, [])) {
    if (resource.forgotten) draft.forgotten.set(subscriptionKey(resource), source);
  }
}

export const declaring: Declared<"subscriptions", DeletionOf<"subscription">> = {
  table: "subscriptions",
  operations: {
    subscribe: {
      verb: "create",
      field: operationField("Deliver a topic's messages.", { ...ROUTE, ...CHANGEABLE, ...ADOPT }),
      apply: subscribe,
    },
    updateSubscription: {
      verb: "update",
      field: operationField("Change a subscription. null resets a setting.", {
        ...ROUTE,
        ...CHANGEABLE,
        ...FILTER_EDITS,
      }),
      apply: updateSubscription,
    },
    unsubscribe: {
      verb: "disconnect",
      field: operationField("Stop delivering a topic's messages.", ROUTE),
      apply: unsubscribe,
    },
  },
  defaults: { ...CHANGEABLE, ...ADOPT },
  meaning,
  restating,
  references,
  lower,
  removals: ({ topic, target }, scope) =>
    target.is === "topic" ? [] : [{ address: subscriptionAddress(topic, target, scope) }],
};
