import { keyOf, SETTINGS } from "../kinds/lookup.js";
import { subscriptionAddress } from "../kinds/subscription/routes.js";
import { effective } from "../topology/compare.js";
import type { Scope, Subscription } from "../topology/model.js";
import { arnOf } from "../topology/naming.js";
import { ownerOf, type ResourceOf } from "../topology/resource.js";
import type { Topology } from "../topology/topology.js";
import { isAttachment } from "./attachments.js";
import { Parts, TO_TOPIC } from "./parts.js";

function asWritten(
  { topic, target, settings, deadLetter, forgotten }: Subscription,
  scope: Scope,
): ResourceOf<"subscription"> {
  const to =
    target.is === "topic"
      ? { is: "endpoint" as const, protocol: TO_TOPIC, endpoint: arnOf(target.topic, scope) }
      : target;
  const redrive = deadLetter && { RedrivePolicy: JSON.stringify({ deadLetterTargetArn: arnOf(deadLetter, scope) }) };
  const fields = effective(SETTINGS.subscription, { ...settings, ...redrive });
  return { ...subscriptionAddress(topic, to, scope), fields, ...(forgotten && { forgotten: true }) };
}

/** What the migrations say. A `toTopic` is one edge, as it was written, in place of the subscriptions it implies. */
export function declaredParts({ scope, model, resources, sources }: Topology): Parts {
  const parts = new Parts(scope);
  for (const [key, resource] of resources) {
    const name = sources.get(key)?.name;
    if (name && !isAttachment(resource)) parts.add(resource, { logicalName: name.logical });
  }
  for (const { name } of [...model.topics.values(), ...model.queues.values()]) {
    const arn = arnOf(name, scope);
    if (!name.external || (resources.has(arn) && !resources.get(arn)?.forgotten)) continue;
    const { app, env = scope.env } = name.external;
    const owner = app && { owner: ownerOf({ app, env }) };
    parts.add({ kind: name.kind, arn, fields: {} }, { logicalName: name.logical, external: true, ...owner });
  }
  // What is managed comes last, and so replaces what was forgotten between the same ends.
  const written = [...model.forgotten.subscriptions, ...model.subscriptions.values()].map((one) =>
    asWritten(one, scope),
  );
  for (const [key, route] of new Map(written.map((route) => [keyOf(route), route]))) {
    // One that was forgotten may since have gone with its topic or its queue.
    if (!route.forgotten || route.protocol === TO_TOPIC || resources.has(key)) parts.add(route);
  }
  for (const resource of resources.values()) {
    if (isAttachment(resource) || resource.kind === "invocation") parts.add(resource);
  }
  return parts;
}
