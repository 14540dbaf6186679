/** `addToFilter` and `removeFromFilter` change some values of a filter's keys, so that two branches can each make one. */

import { isObject, type Json, type JsonObject, parseObject, stableJson } from "../../base/json.js";
import { type Fields, optional, type Shape } from "../../files/shape.js";
import type { Spot } from "../../files/spot.js";
import { didYouMean } from "../../files/suggest.js";
import type { Subscription } from "../../topology/model.js";
import type { State, Values } from "../shared/declare/state.js";
import { listLoneValues } from "./filter.js";

const VALUES: Shape = { is: "json", tidy: (policy) => listLoneValues(policy as JsonObject) };

export const FILTER_EDITS: Fields = {
  addToFilter: optional(VALUES, "Further values for keys that the filter has, such as { type: [refunded] }."),
  removeFromFilter: optional(VALUES, "Values to take from the filter's keys. Each key keeps at least one."),
};

type Edit = "addToFilter" | "removeFromFilter";
type Refuse = (message: string, fix: string, spot: Spot) => undefined;

const WHOLE = "Give the whole filterPolicy instead.";

function withValues(
  edit: Edit,
  current: Json[],
  given: Json[],
  key: string,
  refuse: Refuse,
  spot: Spot,
): Json[] | undefined {
  const [has, named] = [new Set(current.map(stableJson)), new Map(given.map((value) => [stableJson(value), value]))];
  if (edit === "addToFilter")
    return [...current, ...[...named].flatMap(([text, value]) => (has.has(text) ? [] : [value]))];
  const absent = [...named.keys()].find((text) => !has.has(text));
  if (absent) {
    return refuse(
      `The filter's "${key}" has no value ${absent} at this point.${didYouMean(absent, has)}`,
      "Remove it here.",
      spot,
    );
  }
  const left = current.filter((value) => !named.has(stableJson(value)));
  if (left.length > 0) return left;
  return refuse(
    `That would take the last value of "${key}". SNS allows no empty list, and without the key the filter would pass more messages.`,
    `To stop these messages, use unsubscribe. To drop the key, give the whole filterPolicy.`,
    spot,
  );
}

function whyNoKey(edit: Edit, filter: JsonObject, key: string): string {
  if (key === "$or" || JSON.stringify(filter.$or ?? null).includes(`${JSON.stringify(key)}:`)) {
    return `${edit} cannot tell which branch of $or is meant.`;
  }
  const lacks = `The filter has no key "${key}"`;
  const narrows =
    edit === "addToFilter" ? ", so it passes any value today, and adding one would pass fewer messages" : "";
  return `${lacks}${narrows}.${didYouMean(key, Object.keys(filter))}`;
}

/** Undefined after a mistake. */
function edited(
  edit: Edit,
  filter: JsonObject,
  changes: JsonObject,
  refuse: Refuse,
  within: Spot,
): JsonObject | undefined {
  const entries = Object.entries(changes).map(([key, given]): [string, Json | undefined] => {
    const spot = within.at(key);
    const current = key !== "$or" && Object.hasOwn(filter, key) ? filter[key] : undefined;
    if (current === undefined) return [key, refuse(whyNoKey(edit, filter, key), WHOLE, spot)];
    if (isObject(current) && isObject(given)) return [key, edited(edit, current, given, refuse, spot)];
    if (Array.isArray(current) && Array.isArray(given))
      return [key, withValues(edit, current, given, key, refuse, spot)];
    const shape = Array.isArray(current) ? "a list of values" : "further keys";
    return [
      key,
      refuse(
        `In the filter, "${key}" holds ${shape}.`,
        "Write it here in the same shape, with an operator inside the list.",
        spot,
      ),
    ];
  });
  const done = entries.filter((entry): entry is [string, Json] => entry[1] !== undefined);
  return done.length === entries.length ? { ...filter, ...Object.fromEntries(done) } : undefined;
}

/** The values with the `filterPolicy` that their edits come to. Adding goes first. */
export function withFilterEdits(state: State, { settings }: Subscription, values: Values): Values {
  const refuse: Refuse = (message, fix, spot) => state.report("invalid-filter", message, fix, spot);
  const result = new Map(values);
  for (const edit of ["addToFilter", "removeFromFilter"] as const) {
    const given = values.get(edit);
    const whole = result.get("filterPolicy");
    if (!isObject(given?.value) || (whole && whole.value === undefined)) continue;
    const filter = whole ? whole.value : parseObject(settings.FilterPolicy);
    const hasFilter = isObject(filter) && Object.keys(filter).length > 0;
    const effect =
      edit === "addToFilter"
        ? "it gets every message today, and adding a value would narrow that"
        : "there is nothing to remove";
    const value = hasFilter
      ? edited(edit, filter, given.value, refuse, given.spot)
      : refuse(`The subscription has no filter, so ${effect}.`, WHOLE, given.spot);
    result.set("filterPolicy", { ...given, value, written: undefined });
  }
  return result;
}
