import { type Json, type JsonObject, parseJson, stableJson } from "../base/json.js";
import { SETTINGS } from "../kinds/lookup.js";
import type { Declaration, Grant, Queue, Subscription } from "../topology/model.js";
import type { SettingKind } from "../topology/settings.js";
import { label } from "./names.js";
import { routeLabel } from "./references.js";
import { keyOf, type State, type Table } from "./state.js";

/** Something as a user would tell it from another: by field, without origins or spelled-out defaults. */
interface Meaning {
  title: string;
  fields: Record<string, Json | undefined>;
}

function settingsOf(kind: SettingKind, { settings }: Declaration): JsonObject {
  const entries = Object.entries(settings).flatMap(([attribute, text]) => {
    const setting = SETTINGS[kind].get(attribute);
    if (!setting || text === setting.default) return [];
    return [[setting.key, setting.type.is === "text" ? text : (parseJson(text) ?? text)]];
  });
  return Object.fromEntries(entries);
}

function ofResource(resource: Queue): Meaning {
  const { name, tags, statements, exclusivePolicy, deadLetter } = resource;
  const fields = {
    fifo: name.fifo,
    physicalName: name.physical,
    owner: name.external ?? name.companionOf?.logical,
    convention: name.conventional && { ...name.conventional },
    tags,
    policy: statements,
    exclusivePolicy,
    deadLetter: deadLetter && { queue: deadLetter.queue.logical, maxReceiveCount: deadLetter.maxReceiveCount },
  };
  return { title: label(name), fields: { ...fields, ...settingsOf(name.kind, resource) } };
}

function ofSubscription(subscription: Subscription): Meaning {
  const fields = { deadLetter: subscription.deadLetter?.logical, ...settingsOf("subscription", subscription) };
  return { title: `subscription ${routeLabel(subscription)}`, fields };
}

function ofGrant({ role, publish, consume }: Grant): Meaning {
  return {
    title: `grant to "${role}"`,
    fields: { publish: publish.map(keyOf).sort(), consume: consume.map(keyOf).sort() },
  };
}

function differences<Value>(table: Table<Value>, meaningOf: (value: Value) => Meaning): string[] {
  return table.touched().flatMap((pair) => {
    const [before, after] = pair.map((value) => value && meaningOf(value));
    if (!before) return after ? [`it leaves the ${after.title}`] : [];
    if (!after) return [`it leaves no ${before.title}`];
    return Object.keys({ ...before.fields, ...after.fields }).flatMap((key) => {
      const [was, is] = [before, after].map(({ fields }) =>
        fields[key] === undefined ? "unset" : stableJson(fields[key]),
      );
      return was === is ? [] : [`${key} of the ${before.title} was ${was}, and would be ${is}`];
    });
  });
}

/** How the Model, after a trial of `down`, differs from what it was before the migration. */
export function leftByDown(state: State): string[] {
  return [
    ...differences(state.topics, ofResource),
    ...differences(state.queues, ofResource),
    ...differences(state.subscriptions, ofSubscription),
    ...differences(state.grants, ofGrant),
  ];
}
