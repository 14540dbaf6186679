/** What a rule's target gets in place of the event (EventBridge guide, on input transformation). */

import { isObject, type Json, type JsonObject, parseJson, parseObject } from "../../base/json.js";
import { parseRuleArn } from "../../kinds/rule/address.js";
import { ANY_KEY, isMadeUp, type Sample } from "./samples.js";

interface Input {
  Input?: string;
  InputPath?: string;
  InputTransformer?: { InputPathsMap?: Record<string, string>; InputTemplate: string };
}

interface Part {
  value: Json | undefined;
  isKnown: boolean;
}

/** Dots and indices are followed. What a wildcard picks is left to AWS. */
function partAt(path: string, { body, madeUp = [] }: Sample): Part {
  const steps: string[] = path.match(/[^$.[\]]+/g) ?? [];
  const value = steps.reduce<Json | undefined>((within, step) => {
    if (Array.isArray(within)) return within[Number(step)];
    return isObject(within) && Object.hasOwn(within, step) ? within[step] : undefined;
  }, parseObject(body));
  return { value, isKnown: !steps.includes("*") && !isMadeUp(steps.join("."), madeUp) };
}

function predefined(event: JsonObject, ruleArn: string): [string, Part][] {
  const { detail: _detail, ...envelope } = event;
  return [
    ["aws.events.rule-arn", { value: ruleArn, isKnown: true }],
    ["aws.events.rule-name", { value: parseRuleArn(ruleArn).name, isKnown: true }],
    ["aws.events.event", { value: envelope, isKnown: true }],
    ["aws.events.event.json", { value: event, isKnown: true }],
    ["aws.events.event.ingestion-time", { value: event.time, isKnown: false }],
  ];
}

const PLACEHOLDER = /<([\w.-]+)>/g;
const TEXT_OR_PLACEHOLDER = /"(?:[^"\\]|\\.)*"|<([\w.-]+)>/g;

/** Within quotes a value is put in as it is, unescaped. Where a JSON value belongs, text gains its quotes. */
function filled(template: string, parts: ReadonlyMap<string, Part>): Sample {
  let isKnown = true;
  const fill = (whole: string, name: string, isQuoted: boolean): string => {
    const part = parts.get(name);
    if (!part) return whole;
    const { value } = part;
    // What becomes of a missing value, or of an object within quotes, has changed over time.
    isKnown &&= part.isKnown && value !== undefined && !(isQuoted && typeof value === "object");
    return isQuoted && typeof value === "string" ? value : JSON.stringify(value ?? null);
  };
  const inText = (text: string): string => text.replace(PLACEHOLDER, (whole, name: string) => fill(whole, name, true));
  const body = /^\s*[{[]/.test(template)
    ? template.replace(TEXT_OR_PLACEHOLDER, (whole, name?: string) => (name ? fill(whole, name, false) : inText(whole)))
    : inText(template);
  return { body, madeUp: isKnown ? [] : [ANY_KEY] };
}

/** `target` is the target's field. A string says why EventBridge cannot build the message. */
export function inputFor(target: string | undefined, event: Sample, ruleArn: string): Sample | string {
  const { Input, InputPath = "$", InputTransformer }: Input = parseObject(target);
  if (Input !== undefined) return { body: Input };
  if (InputTransformer) {
    const { InputPathsMap = {}, InputTemplate } = InputTransformer;
    const named = Object.entries(InputPathsMap).map(([name, path]): [string, Part] => [name, partAt(path, event)]);
    const input = filled(InputTemplate, new Map([...named, ...predefined(parseObject(event.body), ruleArn)]));
    const isBroken = /^\s*\{/.test(InputTemplate) && !input.madeUp?.length && parseJson(input.body ?? "") === undefined;
    return isBroken ? "its input template does not give valid JSON for this event" : input;
  }
  if (InputPath === "$") return { body: event.body, madeUp: event.madeUp ?? [] };
  const { value, isKnown } = partAt(InputPath, event);
  return { body: JSON.stringify(value ?? {}), madeUp: isKnown && value !== undefined ? [] : [ANY_KEY] };
}
