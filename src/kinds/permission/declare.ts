/** No migration names a permission: there is one wherever we make AWS write to a queue that we do not manage. */

import { parseArn } from "../../topology/arn.js";
import type { ResourceOf } from "../../topology/resource.js";
import type { Derived } from "../shared/declare/declaring.js";
import type { Admission, Draft } from "../shared/declare/draft.js";
import { checkLimits } from "../shared/declare/named-lowering.js";

function permit(draft: Draft, arn: string, admission: Admission): void {
  const { service, account } = parseArn(arn);
  // SQS lets nobody write the policy of another account's queue: the plan prints the statement for its owner.
  if (service !== "sqs" || account !== draft.scope.account) return;
  const { fields, senders } = admission;
  const own = draft.resources.get(arn);
  const managed = senders.findLast(({ resource }) => !resource.forgotten);
  const isInOwnPolicy = own && !(own.forgotten && managed);
  const source = (managed ?? senders[0])?.source;
  if (isInOwnPolicy || !source) return;
  const resource: ResourceOf<"permission"> = { kind: "permission", arn, fields, ...(!managed && { forgotten: true }) };
  draft.add({ resource, source });
  checkLimits(draft, resource, admission, source);
}

export const declaring: Derived = {
  derive(draft, admissions) {
    for (const [arn, admission] of admissions) permit(draft, arn, admission);
  },
};
