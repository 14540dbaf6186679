/** A Lambda function, which is always someone else's. */

import { formatted } from "../../../files/shape.js";
import { type Location, parseArn } from "../../../topology/arn.js";

/** `$LATEST` is left out: it means the bare name, and Lambda puts no permission on it. */
export const FUNCTION = formatted(
  /^(arn:aws[\w-]*:lambda:[a-z\d-]+:\d{12}:function:)?[\w-]{1,64}(:[\w-]{1,128})?$/,
  "a Lambda function's name, NAME:ALIAS, or its ARN",
);

export const READ_FUNCTIONS = { sid: "ReadFunctions", actions: ["lambda:GetFunctionConfiguration"] };

export function functionArn(written: string, { partition, region, account }: Location): string {
  return written.startsWith("arn:") ? written : `arn:${partition}:lambda:${region}:${account}:function:${written}`;
}

/** With its alias or version, if it has one. */
export function functionName(arn: string): string {
  return arn.replace(/^.*:function:/, "");
}

/** A function in this account and region is shown by its name. */
export function functionId(arn: string, here: Location): string {
  return functionArn(functionName(arn), here) === arn ? functionName(arn) : arn;
}

export function withoutAlias(arn: string): string {
  return arn.split(":").slice(0, 7).join(":");
}

export function isInAnotherAccount(arn: string, here: Location): boolean {
  return parseArn(arn).account !== here.account;
}
