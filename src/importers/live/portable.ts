/** Live values as a migration must spell them. */

import { isObject, type Json } from "../../base/json.js";
import type { Scope } from "../../topology/model.js";
import { patternOf } from "../names.js";

function mapTexts(value: Json, change: (text: string) => string): Json {
  if (typeof value === "string") return change(value);
  if (Array.isArray(value)) return value.map((item) => mapTexts(item, change));
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [escaped(key), mapTexts(item, change)]));
}

/** IAM's `${aws:username}` passes through as it is. */
function escaped(text: string): string {
  return text.replace(/(?<=\$)\$\{|\$\{(?!\w+:\w)/g, () => "$${");
}

/** Users' own data, which stays as it is wherever the migration runs. */
export function literal(value: Json): Json {
  return mapTexts(value, escaped);
}

const ARN = /arn:[\w-]+:([\w-]+):([\w*-]*):(\d{12}|\*):([\w*-]*)/g;

/** With this account, region and environment as variables, so that it holds in any other. */
export function portable(value: Json, scope: Scope): Json {
  const inArn = (whole: string, service: string, region: string, account: string, name: string): string => {
    // Terraform's users write `arn:aws:sqs:*:*:NAME`, since a queue's policy cannot refer to the queue's own ARN.
    const ours = account === scope.account;
    if (!ours && account !== "*") return whole;
    const here = region === scope.region;
    const named = (here || region === "*") && /^s[nq]s$/.test(service) ? patternOf(name, scope) : name;
    return ["arn", "${partition}", service, here ? "${region}" : region, ours ? "${account}" : "*", named].join(":");
  };
  return mapTexts(value, (text) => (text === scope.account ? "${account}" : escaped(text).replace(ARN, inArn)));
}
