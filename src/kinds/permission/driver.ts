import type { Connection } from "../../aws/connection.js";
import { unlessMissing } from "../../aws/errors.js";
import { pick } from "../../topology/compare.js";
import type { AddressOf } from "../../topology/resource.js";
import type { Driver } from "../kind.js";
import { Queues } from "../queue/queues.js";
import { patienceWithReferences } from "../shared/patience.js";

export function driver(aws: Connection): Driver<AddressOf<"permission">> {
  const queues = aws.shared(Queues);
  return {
    read: ({ arn }, options) => queues.read(arn, { ...options, tags: false }),
    async create({ arn, fields }) {
      await queues.update(arn, fields, fields);
      return undefined;
    },
    update: ({ arn, fields }, patch, { handle }) => queues.update(arn, fields, patch, handle),
    async delete({ arn, fields }, { handle }) {
      await unlessMissing(queues.update(arn, {}, pick({}, Object.keys(fields)), handle));
      return undefined;
    },
    patience: patienceWithReferences,
  };
}
