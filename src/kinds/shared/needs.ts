import { isEmpty } from "../../topology/compare.js";
import { ACTIONS } from "../../topology/iam/actions.js";
import { passedRoles } from "../../topology/iam/arns.js";
import type { IamNeed } from "../../topology/iam/need.js";
import { touchesPolicy } from "../../topology/policy.js";
import { attributesOf, type Patch, tagsOf } from "../../topology/resource.js";

export function needing(actions: readonly string[], ...resources: string[]): IamNeed[] {
  return resources.flatMap((resource) => actions.map((action) => ({ action, resource })));
}

export function passingRoles(patch: Patch): IamNeed[] {
  return needing(ACTIONS.passRoles, ...passedRoles(patch));
}

export function writeActions(
  calls: Record<"create" | "read" | "set" | "tag" | "untag", string>,
  { is, patch }: { is: "create" | "update"; patch: Patch },
): string[] {
  const tags = Object.values(tagsOf(patch));
  const sets = touchesPolicy(patch) || !isEmpty(attributesOf(patch));
  return [
    ...(is === "create" ? [calls.create, calls.read] : sets ? [calls.set] : []),
    ...(tags.some((value) => value !== null) ? [calls.tag] : []),
    ...(tags.includes(null) ? [calls.untag] : []),
  ];
}
