/** An inline policy of an IAM role that is someone else's. */

import { listOf } from "../../base/json.js";
import { statementsIn } from "../../topology/policy.js";
import type { AddressOf } from "../../topology/resource.js";
import type { Kind } from "../kind.js";
import { ADVICE } from "../shared/advice.js";
import { declaring } from "./declare.js";
import { permissions } from "./permissions.js";
import { GRANT_SETTINGS } from "./settings.js";

export const grant: Kind<AddressOf<"grant">> = {
  key: ({ role }) => `grant ${role}`,
  // IAM does not tell names apart by their case (IAM guide, on name requirements).
  identity: ({ role }) => `grant ${role.toLowerCase()}`,
  id: ({ role }) => role,
  ownership: "part",
  settings: GRANT_SETTINGS,
  declaring,
  links: ({ fields }) =>
    statementsIn(fields.PolicyDocument)
      .flatMap(({ Resource }) => listOf(Resource))
      .map((arn) => ({ is: "permits", who: "readers", to: String(arn) })),
  permissions,
  advice: ADVICE,
  driver: async (aws) => (await import("./driver.js")).driver(aws),
};
