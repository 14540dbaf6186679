import { isObject, type Json, type JsonObject, parseJson } from "../../base/json.js";
import { roundedIn } from "../../base/json-numbers.js";
import type { MessageAttribute, MessageAttributes } from "./filter.js";
import { parseNumber } from "./message.js";
import { quote } from "./quote.js";

/**
 * Turns plain values, such as `{"type": "paid", "total": 5, "tags": ["a"]}`, into Publish's attributes. An attribute
 * that already has that shape is kept. Takes an object or JSON text; an attribute with a problem is left out.
 */
export function toMessageAttributes(json: unknown): { attributes: MessageAttributes; problems: string[] } {
  const input = typeof json === "string" ? parseJson(json) : json;
  if (!isObject(input)) {
    return { attributes: {}, problems: ['Attributes must be a JSON object, such as {"type": "paid", "total": 5}'] };
  }
  const rounded = typeof json === "string" && roundedIn(json);
  if (rounded) {
    const exact = `{"DataType": "Number", "StringValue": ${quote(rounded)}}`;
    return { attributes: {}, problems: [`A number would be rounded; put it in quotes, or write ${exact}`] };
  }
  const attributes = new Map<string, MessageAttribute>();
  const problems: string[] = [];
  for (const [name, value] of Object.entries(input)) {
    const nameProblem = attributeNameProblem(name);
    const reading = nameProblem ? `${nameProblem}; rename it` : readAttribute(value);
    if (typeof reading === "string") problems.push(`Attribute ${quote(name)}: ${reading}`);
    else attributes.set(name, reading);
  }
  return { attributes: Object.fromEntries(attributes), problems };
}

/** Why Publish would refuse the name: https://docs.aws.amazon.com/sns/latest/dg/sns-message-attributes.html */
export function attributeNameProblem(name: string): string | undefined {
  if (!/^[\w.-]{1,256}$/.test(name)) return 'an attribute\'s name is 1 to 256 letters, digits, "_", "-" or "."';
  if (/^\.|\.\.|\.$/.test(name)) return "an attribute's name cannot start or end with a dot, or have two in a row";
  // Publishers do set AWS's own attributes for SMS and mobile push.
  if (/^(aws|amazon)\./i.test(name) && !/^AWS\.(SNS|MM)\./.test(name)) {
    return 'attribute names that start with "AWS." or "Amazon." are reserved';
  }
  return undefined;
}

function readAttribute(value: Json): MessageAttribute | string {
  if (isObject(value)) return readTyped(value);
  if (Array.isArray(value)) {
    if (value.every(isScalar)) return { DataType: "String.Array", StringValue: JSON.stringify(value) };
    return "a list may hold only strings, numbers, true, false and null; put nested data in the body";
  }
  if (value === null || !isScalar(value)) return "it has no value; give it one or leave it out";
  // SNS has no boolean type, so publishers send true and false as text.
  return readTyped({ DataType: typeof value === "number" ? "Number" : "String", StringValue: String(value) });
}

function isScalar(value: unknown): boolean {
  return value === null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);
}

/** `Type` and `Value` are how a delivered message spells them, so attributes can be pasted from one. */
function readTyped(attribute: JsonObject): MessageAttribute | string {
  const type = attribute.DataType ?? attribute.Type;
  if (typeof type !== "string") {
    return 'attributes do not nest; give a string, a number, a list or {"DataType": "String", "StringValue": "…"}';
  }
  if (!/^(String|Number|Binary)(\..+)?$/.test(type)) {
    return `${quote(type)} is not a DataType; use String, String.Array, Number or Binary`;
  }
  if (type.startsWith("Binary")) {
    const given: unknown = attribute.BinaryValue ?? attribute.Value;
    const bytes = typeof given === "string" && /^[\w+/-]+={0,2}$/.test(given) ? Buffer.from(given, "base64") : given;
    if (bytes instanceof Uint8Array && bytes.length > 0) return { DataType: type, BinaryValue: bytes };
    return "a Binary attribute needs a BinaryValue in base64";
  }

  const given = attribute.StringValue ?? attribute.Value ?? "";
  if (!isScalar(given)) return "its StringValue must be a string; put it in quotes";
  const text = String(given);
  if (text === "") return "SNS refuses an empty value; give it one or leave it out";
  if (type.endsWith(".Array")) {
    if (parseJson(text) === undefined) return `${quote(text)} is not JSON; write the list as in "[\\"a\\", 1]"`;
  } else if (type.startsWith("Number") && parseNumber(text) === undefined) {
    return `${quote(text)} is not a number; correct it, or use the DataType String`;
  }
  return { DataType: type, StringValue: text };
}
