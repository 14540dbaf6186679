import { permitsDelivery } from "../../topology/access.js";
import { type Location, shortName } from "../../topology/arn.js";
import { awsKeyOf } from "../../topology/encryption.js";
import type { Observed } from "../../topology/live.js";
import { type ResourceOf, statementsOf } from "../../topology/resource.js";
import type { BrokenRoute } from "../kind.js";
import { permissionKey } from "../permission/address.js";
import { queuesWrittenBy, subscriptionKey } from "./address.js";

type Problem = Omit<BrokenRoute, "id">;

export function problems(route: ResourceOf<"subscription">, observed: Observed, here: Location): Problem[] {
  const ofQueues = queuesWrittenBy(route).flatMap((arn): Problem[] => {
    const key = [arn, permissionKey(arn)].find((candidate) => observed.has(candidate));
    // Another account's queue cannot be read.
    if (key === undefined) return [];
    const queue = observed.get(key);
    const name = `${arn === route.endpoint ? "the queue" : "its dead-letter queue"} ${shortName(arn, here)}`;
    if (!queue) return [{ problem: "queue-missing", message: `${name} does not exist` }];
    if (!permitsDelivery(statementsOf(queue.fields), arn, route.topicArn)) {
      return [{ problem: "not-permitted", message: `the policy of ${name} does not let SNS write to it` }];
    }
    const awsKey = awsKeyOf(queue.fields);
    if (!awsKey) return [];
    return [{ problem: "unusable-key", message: `${name} is encrypted with ${awsKey}, which SNS cannot use` }];
  });
  if (!observed.get(subscriptionKey(route))?.pending) return ofQueues;
  return [{ problem: "unconfirmed", message: "its endpoint has not confirmed it" }, ...ofQueues];
}
