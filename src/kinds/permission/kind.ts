/** Our delivery statement in the policy of a queue that is someone else's. */

import { shortName } from "../../topology/arn.js";
import type { AddressOf } from "../../topology/resource.js";
import type { Kind } from "../kind.js";
import { ADVICE } from "../shared/advice.js";
import { excessOf } from "../shared/limits.js";
import { permissionKey } from "./address.js";
import { declaring } from "./declare.js";
import { permissions } from "./permissions.js";

export const permission: Kind<AddressOf<"permission">> = {
  key: ({ arn }) => permissionKey(arn),
  id: ({ arn }, here) => shortName(arn, here),
  ownership: "part",
  settings: new Map(),
  declaring,
  links: ({ arn }) => [{ is: "permits", who: "senders", to: arn }],
  permissions,
  advice: ADVICE,
  driver: async (aws) => (await import("./driver.js")).driver(aws),
  hostOf: ({ arn }) => ({ kind: "queue", arn }),
  obstacles: ({ resource, live, patch }, scope) => excessOf("queue", shortName(resource.arn, scope), live, patch),
};
