import type { JsonObject } from "../../base/json.js";
import { type Location, parseArn } from "../arn.js";
import { isAlias, keyArns } from "./arns.js";

export type Statement = { Sid: string; Effect: "Allow"; Action: string[]; Resource: string[]; Condition?: JsonObject };

/** No statement for no resources: IAM rejects an empty list. */
export function allow(
  Sid: string,
  actions: readonly string[],
  arns: Iterable<string>,
  Condition?: JsonObject,
): Statement[] {
  const Resource = [...new Set(arns)].sort();
  if (Resource.length === 0) return [];
  return [{ Sid, Effect: "Allow", Action: [...actions].sort(), Resource, ...(Condition && { Condition }) }];
}

/** Statements for using these KMS keys, each given as an id, an ARN or an alias. */
export function allowKeys(sid: string, actions: readonly string[], keys: string[], here: Location): Statement[] {
  const arns = keyArns(keys, here);
  const aliases = arns.filter(isAlias);
  const byId = arns.filter((arn) => !isAlias(arn));
  // An alias's ARN grants nothing on its key: only this condition can name a key by alias.
  const anyKey = aliases.map((arn) => arn.replace(/:alias\/.*/, ":key/*"));
  const names = [...new Set(aliases.map((arn) => parseArn(arn).name))].sort();
  const condition = { "ForAnyValue:StringEquals": { "kms:ResourceAliases": names } };
  return [...allow(sid, actions, byId), ...allow(`${sid}ByAlias`, actions, anyKey, condition)];
}
