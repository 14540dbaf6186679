import fc from "fast-check";
import type { Json, JsonObject } from "../../src/base/json.js";
import { toMessageAttributes } from "../../src/topology/filter/attributes.js";
import type { Filter, FilterScope, Message } from "../../src/topology/filter/filter.js";
import { matchesFilter } from "../../src/topology/filter/match.js";
import { validateFilter } from "../../src/topology/filter/validate.js";

export const onAttributes = (policy: JsonObject): Filter => ({ policy, scope: "MessageAttributes" });
export const onBody = (policy: JsonObject): Filter => ({ policy, scope: "MessageBody" });
export const withAttributes = (plain: Json): Message => ({ attributes: toMessageAttributes(plain).attributes });
export const withBody = (body: Json): Message => ({ body: JSON.stringify(body) });
export const words = (count: number, stem = "v"): string[] => Array.from({ length: count }, (_, i) => `${stem}${i}`);

export function passes(filter: Filter, message: Message): boolean {
  return matchesFilter(filter.policy, { ...message, scope: filter.scope });
}

// Few keys and values, so that random filters and messages often meet.
const KEYS = ["a", "b", "a.b"];
const TEXTS = ["", "x", "X", "xy", "yx", "xyx", "y", "1", "10.0.0.1", "10.0.1.1", "::1"];
const NUMBERS = [-1, 0, 0.00001, 0.5, 1, 2, 3];
const text = fc.constantFrom(...TEXTS);
const number = fc.constantFrom(...NUMBERS);
const scalar = fc.oneof(text, number, fc.constantFrom(true, false, null));
const some = <T>(item: fc.Arbitrary<T>, maxLength: number) => fc.array(item, { minLength: 1, maxLength });

const textOperator: fc.Arbitrary<Json> = fc.oneof(
  fc.tuple(fc.constantFrom("prefix", "suffix", "equals-ignore-case"), text).map(([name, value]) => ({ [name]: value })),
  fc.constantFrom("*", "x*", "*y*", "x*x", "x").map((wildcard) => ({ wildcard })),
);
const range = fc.oneof(
  fc.tuple(fc.constantFrom("=", "<", "<=", ">", ">="), number),
  fc.tuple(fc.constantFrom(">", ">="), number, fc.constantFrom("<", "<="), number),
);
const item: fc.Arbitrary<Json> = fc.oneof(
  scalar,
  textOperator,
  range.map((numeric) => ({ numeric })),
  fc.boolean().map((exists) => ({ exists })),
  fc.oneof(scalar, some(text, 2), some(number, 2), textOperator).map((operand) => ({ "anything-but": operand })),
  fc.constantFrom("10.0.0.0/24", "10.0.0.0/8", "::/64").map((cidr) => ({ cidr })),
);
const keyed = <T>(value: fc.Arbitrary<T>, minKeys: number, maxKeys: number) =>
  fc.dictionary(fc.constantFrom(...KEYS), value, { minKeys, maxKeys, noNullPrototype: true });

function filterIn(scope: FilterScope): fc.Arbitrary<Filter> {
  const list = some(item, 3);
  const flat = keyed<Json>(scope === "MessageBody" ? fc.oneof(list, list, keyed(list, 1, 1)) : list, 1, 2);
  const alternatives = fc.tuple(keyed(list, 0, 1), flat, flat).map(([rest, ...$or]) => ({ ...rest, $or }));
  return fc
    .oneof(flat, flat, alternatives)
    .filter((policy) => validateFilter(policy, scope).length === 0)
    .map((policy) => ({ policy, scope }));
}

export const anyScope = fc.constantFrom<FilterScope>("MessageAttributes", "MessageBody");
export const anyFilter = anyScope.chain(filterIn);
export const anyPair = anyScope.chain((scope) => fc.tuple(filterIn(scope), filterIn(scope)));

function messagesOf(value: fc.Arbitrary<Json>): Message[] {
  const message = keyed(value, 0, 3).map((plain) => ({ ...withAttributes(plain), ...withBody(plain) }));
  return [...fc.sample(message, { seed: 7, numRuns: 80 }), withAttributes({ unrelated: "x" }), { body: "text" }];
}

/** No key holds two values. */
export const singleValuedMessages = [
  ...messagesOf(scalar),
  ...[...TEXTS, ...NUMBERS].map((b) => withBody({ a: { b } })),
];
export const messages = [...singleValuedMessages, ...messagesOf(fc.oneof(some(scalar, 3), keyed(scalar, 1, 2)))];
