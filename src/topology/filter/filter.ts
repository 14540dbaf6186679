import { type JsonObject, parseObject } from "../../base/json.js";

export type FilterScope = "MessageAttributes" | "MessageBody";

export type Filter = { policy: JsonObject; scope: FilterScope };

/** One attribute, as SNS's Publish takes it. */
export type MessageAttribute = {
  DataType: string | undefined;
  StringValue?: string | undefined;
  BinaryValue?: Uint8Array | undefined;
};

export type MessageAttributes = Record<string, MessageAttribute>;

export type Message = { attributes?: MessageAttributes | undefined; body?: string | undefined };

/** The filter in a subscription's attributes. SNS reads an absent, empty or `{}` policy as none. */
export function filterOf(fields: Record<string, string | null | undefined>): Filter | undefined {
  const filter: Filter = {
    policy: parseObject(fields.FilterPolicy),
    scope: fields.FilterPolicyScope === "MessageBody" ? "MessageBody" : "MessageAttributes",
  };
  return restricts(filter) ? filter : undefined;
}

/** False when every message passes, because there is no filter or its policy is empty. */
export function restricts(filter: Filter | undefined): filter is Filter {
  return filter !== undefined && Object.keys(filter.policy).length > 0;
}
