import { effective } from "../topology/compare.js";
import type { Name, Scope, Subscription } from "../topology/model.js";
import { arnOf } from "../topology/naming.js";
import { keyOf, ownerOf, type Resource } from "../topology/resource.js";
import type { Topology } from "../topology/topology.js";
import { Parts, TO_TOPIC } from "./parts.js";

function linkOf({ topic, settings, deadLetter, forgotten }: Subscription, to: Name, scope: Scope): Resource {
  const redrive = deadLetter && { RedrivePolicy: JSON.stringify({ deadLetterTargetArn: arnOf(deadLetter, scope) }) };
  const address = { topicArn: arnOf(topic, scope), protocol: TO_TOPIC, endpoint: arnOf(to, scope) };
  const fields = effective("subscription", { ...settings, ...redrive });
  return { kind: "subscription", ...address, fields, ...(forgotten && { forgotten: true }) };
}

/** What the migrations say. A `toTopic` is one edge, as it was written, in place of the subscriptions it implies. */
export function declaredParts({ scope, model, resources, sources }: Topology): Parts {
  const parts = new Parts(scope);
  for (const [key, resource] of resources) {
    const { name, via } = sources.get(key) ?? {};
    if (!via) parts.add(resource, name && { logicalName: name.logical });
  }
  for (const { name } of [...model.topics.values(), ...model.queues.values()]) {
    const arn = arnOf(name, scope);
    if (!name.external || (resources.has(arn) && !resources.get(arn)?.forgotten)) continue;
    const { app, env = scope.env } = name.external;
    const owner = app && { owner: ownerOf({ app, env }) };
    parts.add({ kind: name.kind, arn, fields: {} }, { logicalName: name.logical, external: true, ...owner });
  }
  // What is managed comes last, and so replaces what was forgotten between the same topics.
  const links = [...model.forgotten.subscriptions, ...model.subscriptions.values()].flatMap((subscription) =>
    subscription.target.is === "topic" ? linkOf(subscription, subscription.target.topic, scope) : [],
  );
  for (const link of new Map(links.map((link) => [keyOf(link), link])).values()) parts.add(link);
  return parts;
}
