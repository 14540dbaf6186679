/** Which of a bucket's events an entry selects (S3 user guide, on object key name filtering). */

import { unescape as percentDecoded } from "node:querystring";
import { listOf, parseJson } from "../../base/json.js";
import type { Fields } from "../../topology/resource.js";
import { includesEvent } from "./events.js";

/** Something that happens to an object. */
export interface ObjectEvent {
  /** Such as `s3:ObjectCreated:Put`. */
  event: string;
  /** As it was uploaded, without URL encoding. */
  key: string;
}

/** A character that S3 wants URL-encoded in a prefix or suffix. */
const NEEDS_ENCODING = /[^\w!.*'()/+%-]|%(?![\da-f]{2})/giu;

export function eventsOf(fields: Fields): string[] {
  return listOf(parseJson(fields.Events ?? "[]")).map(String);
}

/** The prefix or suffix as S3 wants it. What is encoded already stays as it is. */
export function encoded(text: string): string {
  return text.replace(NEEDS_ENCODING, (character) => new URLSearchParams({ "": character }).toString().slice(1));
}

export function decoded(text = ""): string {
  return percentDecoded(text.replaceAll("+", " "));
}

/** `fields` are those of a notification. A prefix or suffix that lacks its encoding matches no key. */
export function selects(fields: Fields, { event, key }: ObjectEvent): boolean {
  const { Prefix = "", Suffix = "" } = fields;
  const isWellEncoded = encoded(Prefix) === Prefix && encoded(Suffix) === Suffix;
  const keyFits = isWellEncoded && key.startsWith(decoded(Prefix)) && key.endsWith(decoded(Suffix));
  return keyFits && eventsOf(fields).some((listed) => includesEvent(listed, event));
}

/** S3 refuses two entries that could both select one event, wherever they lead. */
export function overlap(a: Fields, b: Fields): boolean {
  const eitherWay = (x: string, y: string, holds: (x: string, y: string) => boolean): boolean =>
    holds(x, y) || holds(y, x);
  return (
    eitherWay(decoded(a.Prefix), decoded(b.Prefix), (long, short) => long.startsWith(short)) &&
    eitherWay(decoded(a.Suffix), decoded(b.Suffix), (long, short) => long.endsWith(short)) &&
    eventsOf(a).some((one) => eventsOf(b).some((other) => eitherWay(one, other, includesEvent)))
  );
}

/** Such as `s3:ObjectCreated:* with the prefix "in/"`. */
export function describeSelection(fields: Fields): string {
  const limits = [fields.Prefix && `the prefix "${fields.Prefix}"`, fields.Suffix && `the suffix "${fields.Suffix}"`];
  const keys = limits.filter(Boolean).join(" and ");
  return `${eventsOf(fields).join(", ")} ${keys ? `with ${keys}` : "for every key"}`;
}
