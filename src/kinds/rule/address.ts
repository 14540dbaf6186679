import { type Location, parseArn } from "../../topology/arn.js";

export const DEFAULT_BUS = "default";

export function eventsArn(path: string, { partition, region, account }: Location): string {
  return `arn:${partition}:events:${region}:${account}:${path}`;
}

/** The default bus is the one that a rule's ARN leaves out. */
export function ruleArn(bus: string, name: string, here: Location): string {
  return eventsArn(bus === DEFAULT_BUS ? `rule/${name}` : `rule/${bus}/${name}`, here);
}

/** Its name, after its bus unless that is the default one. */
export function ruleId(arn: string): string {
  return parseArn(arn).name.replace(/^rule\//, "");
}

/** A partner's bus has slashes in its name, and a rule never has. */
export function parseRuleArn(arn: string): { bus: string; name: string } {
  const parts = ruleId(arn).split("/");
  return { bus: parts.slice(0, -1).join("/") || DEFAULT_BUS, name: parts.at(-1) ?? "" };
}

export function busArnOf(arn: string): string {
  return eventsArn(`event-bus/${parseRuleArn(arn).bus}`, parseArn(arn));
}
