/** What the messages of the routing tests, taken together, leave a topic's subscribers without. */

import { isObject, type Json, type JsonObject } from "../../base/json.js";
import { withoutFifo } from "../../kinds/shared/declare/names.js";
import { parseArn } from "../../topology/arn.js";
import { filterOf } from "../../topology/filter/filter.js";
import { explainFilter } from "../../topology/filter/match.js";
import { quote } from "../../topology/filter/quote.js";
import type { Hop } from "../trace.js";
import type { Path } from "./paths.js";

export interface OthersQueue {
  app: string;
  queue: string;
}

function wordsOf(text: string): string[] {
  return text.split(/[-_]/).filter(Boolean);
}

/** AWS does not hold a logical name, so a live queue is known by it when the rest is only its app and environment. */
export function leadsTo({ other, to }: Path, { app, queue }: OthersQueue, env: string): boolean {
  if (!other || (other.app ?? app) !== app) return false;
  const [physical, wanted] = [withoutFifo(parseArn(to).name), withoutFifo(queue)];
  if (physical === wanted || to === queue) return true;
  if (other.name !== undefined) return withoutFifo(other.name) === wanted;
  const padding = new Set([app, other.env ?? env].flatMap(wordsOf));
  return [physical.indexOf(wanted), physical.lastIndexOf(wanted)].some((at) => {
    const rest = `${physical.slice(0, at)}-${physical.slice(at + wanted.length)}`;
    return at >= 0 && wordsOf(rest).every((word) => padding.has(word));
  });
}

interface Narrowed {
  key: string;
  value: Json;
  policy: JsonObject;
}

/** The policy once for each value that it lists among others, with that value alone. */
function narrowings(policy: JsonObject): Narrowed[] {
  return Object.entries(policy).flatMap(([key, values]): Narrowed[] => {
    if (isObject(values)) {
      return narrowings(values).map((inner) => ({
        key: `${key}.${inner.key}`,
        value: inner.value,
        policy: { ...policy, [key]: inner.policy },
      }));
    }
    if (!Array.isArray(values) || values.length < 2) return [];
    return values.map((value) => ({ key, value, policy: { ...policy, [key]: [value] } }));
  });
}

/** Such as `"type": "order_paid"`. A subscriber to several types goes on being reached when one is renamed. */
export function unsentValues({ carrier }: Path, hops: readonly Hop[]): string[] {
  const filter = filterOf(carrier.fields);
  const arriving = hops.filter(({ delivered }) => delivered);
  if (!filter || arriving.some(({ isGuess }) => isGuess)) return [];
  return narrowings(filter.policy)
    .filter(({ policy }) => !arriving.some(({ sample }) => explainFilter({ ...filter, policy }, sample).matches))
    .map(({ key, value }) => `${quote(key)}: ${quote(value)}`);
}
