import { type Location, parseArn } from "../../topology/arn.js";
import type { AddressOf } from "../../topology/resource.js";

export function alarmAt(name: string, { partition, region, account }: Location): AddressOf<"alarm"> {
  return { kind: "alarm", arn: `arn:${partition}:cloudwatch:${region}:${account}:alarm:${name}` };
}

export function alarmName({ arn }: { arn: string }): string {
  return parseArn(arn).name.slice("alarm:".length);
}
