/** Messages as `aws sqs receive-message` prints them, and dumps that `jq` has laid out over many lines. */

import { isObject, type Json, parseJson } from "../base/json.js";
import { DUMP_FORMAT } from "./dump-format.js";

/** Such a file is read whole. One reply holds ten messages at most. */
export const LARGEST_PRINTED_BYTES = 64 * 1_048_576;

export function startsPrinted(start: string): boolean {
  return /^\s*(\[\s*[{\]]|\{\s*[\r\n]|\{\s*"(Messages|MessageId|Body)")/.test(start);
}

function asDumped(message: Json): Json {
  if (!isObject(message) || !("Body" in message || "MessageId" in message)) return message;
  const { Body = null, Attributes = null, MessageAttributes = null } = message;
  return { fanoutDump: DUMP_FORMAT, body: Body, attributes: Attributes, messageAttributes: MessageAttributes };
}

/** Each message as a dump's line would hold it, and undefined for a part that is not JSON. */
export function* printedMessages(text: string): Generator<Json | undefined> {
  const seen = new Set<Json | undefined>();
  // Replies may follow one another. A line that ends one is followed by a line that starts one, which JSON never allows.
  for (const part of text.trim().split(/(?<=[}\]])[ \t]*[\r\n]\s*(?=[{[])/)) {
    const reply = parseJson(part);
    for (const message of [isObject(reply) ? (reply.Messages ?? reply) : reply].flat()) {
      // Receiving in a loop hands out the same message again.
      const id = isObject(message) ? message.MessageId : undefined;
      if (id === undefined || !seen.has(id)) yield message && asDumped(message);
      seen.add(id);
    }
  }
}
