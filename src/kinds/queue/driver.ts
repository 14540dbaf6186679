import type { Connection } from "../../aws/connection.js";
import { hasCode } from "../../base/errors.js";
import { shortName } from "../../topology/arn.js";
import type { AddressOf } from "../../topology/resource.js";
import type { Driver } from "../kind.js";
import { patienceWithReferences } from "../shared/patience.js";
import { dependantsOf } from "./dependants.js";
import { Queues } from "./queues.js";

/** SQS refuses a deleted queue's name for 60 s (SQS API reference, CreateQueue). The rest allows for slow calls. */
const NAME_HELD_MS = 90_000;

/** Bounded, so that the engine can look at its deadline while producers keep sending. */
const MOVED_AT_A_TIME = 10_000;

export function driver(aws: Connection): Driver<AddressOf<"queue">> {
  const queues = aws.shared(Queues);
  return {
    read: ({ arn }, options) => queues.read(arn, options),
    create: ({ arn, fields }) => queues.create(arn, fields),
    update: ({ arn, fields }, patch, { handle }) => queues.update(arn, fields, patch, handle),
    async delete({ arn }, { handle }) {
      await queues.delete(arn, handle);
      return undefined;
    },
    patience(queue, error) {
      if (!hasCode(error, "name-in-use")) return patienceWithReferences(queue, error);
      const reason = `Waiting up to 60s to create queue ${shortName(queue.arn, aws)}: SQS holds back the name of a queue that was just deleted.`;
      return { ms: NAME_HELD_MS, reason };
    },
    dependants: (queue, isOurs) => dependantsOf(queue, isOurs, aws),
    async moveMessages({ arn }, to, signal) {
      const { moveMessages } = await import("../../messages/move.js");
      const [fromUrl, toUrl] = await Promise.all([queues.url(arn), queues.url(to)]);
      const source = { sqs: queues.client(arn), url: fromUrl };
      const destination = { sqs: queues.client(to), url: toUrl };
      const { clock, report } = aws;
      return (await moveMessages(source, destination, { max: MOVED_AT_A_TIME, signal, clock, report })).moved;
    },
  };
}
