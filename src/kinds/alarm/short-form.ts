/** `deadLetter: { alarm: … }`: an alarm on a dead-letter queue. It is kept with the queue that asks for it. */

import { isObject, type JsonObject } from "../../base/json.js";
import { type Field, nullable } from "../../files/shape.js";
import { parseArn } from "../../topology/arn.js";
import type { Alarm, Name, Origin, Queue } from "../../topology/model.js";
import { attachedDefaults, completed } from "../shared/declare/attached-operations.js";
import { newDeclaration, withDefaults } from "../shared/declare/declaration.js";
import { isArn } from "../shared/declare/names.js";
import { type Given, originOf, type State, type Values } from "../shared/declare/state.js";
import { FORMAT, NOTIFY, THRESHOLD, watching } from "./format.js";

export const SHORT_FORM: Field = nullable(
  { is: "record", shorthand: "notify", fields: { ...NOTIFY, ...THRESHOLD, ...attachedDefaults(FORMAT) } },
  "An alarm for any message in the dead-letter queue. Leaving it out keeps it, and null removes it.",
);

function member(given: Given | undefined, key: string): Given | undefined {
  if (!isObject(given?.value) || !(key in given.value)) return undefined;
  const written = isObject(given.written) ? given.written[key] : given.value[key];
  return { ...given, value: given.value[key], written, spot: given.spot.at(key) };
}

function keyFor({ logical }: Name): string {
  return `${isArn(logical) ? parseArn(logical).name : logical}-alarm`;
}

/** The alarm's values, defaults included, in the place where its queue has them. */
function asDeadLetter(given: Given, values: Values): Values {
  const gathered = (part: "value" | "written"): JsonObject => ({
    alarm: Object.fromEntries([...values].map(([key, each]) => [key, each[part] ?? null])),
  });
  return new Map([["deadLetter", { ...given, value: gathered("value"), written: gathered("written") }]]);
}

function read(state: State, given: Given & { value: JsonObject }, watched: Name, source: Queue): Alarm | undefined {
  const values = new Map(Object.keys(given.value).map((key) => [key, member(given, key) ?? given]));
  const origin = given.byDefault ? source.created : originOf(given);
  const operation = withDefaults(state, "alarm", { name: "alarm", values, spot: given.spot, origin });
  state.observe(source, asDeadLetter(given, operation.values));
  const particulars = watching(state, operation, watched);
  const declaration = newDeclaration(operation);
  const adopt = declaration.adopt || source.adopt;
  const key = keyFor(watched);
  return particulars && completed(FORMAT, state, { key, ...declaration, adopt, tags: {}, ...particulars }, operation);
}

/**
 * The queue's alarm, once `deadLetter` has sent its dead letters to `watched`. Without a word on the alarm, the queue
 * keeps the one that it has, and a first `deadLetter` takes the default.
 */
export function deadLetterAlarm(state: State, source: Queue, deadLetter: Given, watched: Name): Alarm | undefined {
  const byDefault = source.deadLetter ? undefined : member(state.defaultsFor("queue").get("deadLetter"), "alarm");
  const given = member(deadLetter, "alarm") ?? byDefault;
  if (given) return isObject(given.value) ? read(state, { ...given, value: given.value }, watched, source) : undefined;
  const before = source.deadLetter?.alarm;
  return before && { ...before, key: keyFor(watched), watched };
}

/** Notes that the queue's alarm goes, unless it is the one that stays. */
export function dropAlarm(state: State, { deadLetter }: Queue, origin: Origin, staying?: Alarm): void {
  const row = deadLetter?.alarm;
  if (row && row.key !== staying?.key) state.recordDeletion({ is: "attachment", kind: "alarm", row, origin });
}
