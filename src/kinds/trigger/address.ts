import { type Location, shortName } from "../../topology/arn.js";
import type { AddressOf } from "../../topology/resource.js";
import { functionId } from "../shared/lambda/function.js";

export type TriggerAddress = AddressOf<"trigger">;

export function triggerKey({ queueArn, functionArn }: TriggerAddress): string {
  return `trigger ${queueArn} ${functionArn}`;
}

export function triggerId({ queueArn, functionArn }: TriggerAddress, here: Location): string {
  return `${shortName(queueArn, here)} -> ${functionId(functionArn, here)}`;
}
