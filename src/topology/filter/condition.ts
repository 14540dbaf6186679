import type { Json } from "../../base/json.js";
import { type AddressRange, parseAddress, rangeContains } from "./cidr.js";
import { matchesParts } from "./wildcard.js";

export type Scalar = string | number | boolean | null;

export type Bound = { operator: string; value: number };

/** One item in a key's list. `source` is the item as it was written. */
export type Condition = { source: Json } & (
  | { kind: "equals"; value: Scalar }
  | { kind: "equals-ignore-case"; text: string }
  | { kind: "pattern"; operator: "prefix" | "suffix" | "wildcard"; parts: string[] }
  | { kind: "numeric"; bounds: Bound[]; lowStep: number; highStep: number }
  | { kind: "cidr"; text: string; range: AddressRange }
  | { kind: "exists" }
  | { kind: "absent" }
  | { kind: "anything-but"; excluded: Condition[]; values: Set<Scalar>; patterns: Condition[] }
);

export type ConditionOf<Kind extends Condition["kind"]> = Extract<Condition, { kind: Kind }>;

/** SNS compares numbers to five decimal places. */
export const STEPS_PER_UNIT = 100_000;

/** The margin keeps a product such as 1.15 × 100,000, which floating point puts just short, on its own step. */
export function stepOf(value: number): number {
  return Math.floor(value * STEPS_PER_UNIT + 0.05);
}

export function comparable(value: Scalar): Scalar {
  return typeof value === "number" ? stepOf(value) : value;
}

/** Whether a key that holds these values meets the condition. A missing key holds none, and a list holds several. */
export function isMet(condition: Condition, values: Scalar[]): boolean {
  return condition.kind === "absent" ? values.length === 0 : values.some((value) => accepts(condition, value));
}

export function accepts(condition: Condition, value: Scalar): boolean {
  switch (condition.kind) {
    case "equals":
      return comparable(value) === comparable(condition.value);
    case "equals-ignore-case":
      return typeof value === "string" && value.toLowerCase() === condition.text.toLowerCase();
    case "pattern":
      return typeof value === "string" && matchesParts(condition.parts, value);
    case "numeric":
      return typeof value === "number" && condition.lowStep <= stepOf(value) && stepOf(value) <= condition.highStep;
    case "cidr": {
      const address = typeof value === "string" ? parseAddress(value) : undefined;
      return address !== undefined && rangeContains(condition.range, address);
    }
    case "exists":
      // https://docs.aws.amazon.com/sns/latest/dg/attribute-key-matching.html
      return value !== null && value !== "";
    case "absent":
      return false;
    case "anything-but":
      return !condition.values.has(comparable(value)) && !condition.patterns.some((each) => accepts(each, value));
  }
}
