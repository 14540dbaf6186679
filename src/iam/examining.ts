/** The reads with which the judge of delivery looks at keys and functions. Only a project that has such routes needs them. */

import { deliveriesOf } from "../kinds/deliveries.js";
import { customerKeyOf } from "../topology/encryption.js";
import { type IamNeed, needingAll } from "../topology/iam/need.js";
import { destinationOf } from "../topology/requests.js";
import type { Resource } from "../topology/resource.js";
import type { Topology } from "../topology/topology.js";

const READ_KEYS = { sid: "ReadKeys", actions: ["kms:DescribeKey", "kms:GetKeyPolicy"] };
const READ_FUNCTIONS = { sid: "ReadFunctionPolicies", actions: ["lambda:GetPolicy"] };

export function examining(resource: Resource, { resources, scope }: Topology): IamNeed[] {
  return deliveriesOf(resource, scope).flatMap(({ to }) => {
    if (destinationOf(to) === "function") return needingAll(READ_FUNCTIONS, to);
    const key = customerKeyOf(to, resources.get(to)?.fields ?? {});
    return key ? needingAll(READ_KEYS, key) : [];
  });
}
