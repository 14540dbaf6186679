import type { Connection } from "../../aws/connection.js";
import type { AddressOf } from "../../topology/resource.js";
import type { Driver } from "../kind.js";
import { patienceWithReferences } from "../shared/patience.js";
import { endpointId } from "../subscription/address.js";
import { Subscriptions } from "../subscription/subscriptions.js";
import { Topics } from "./topics.js";

export function driver(aws: Connection): Driver<AddressOf<"topic">> {
  const [topics, subscriptions] = [aws.shared(Topics), aws.shared(Subscriptions)];
  return {
    read: ({ arn }, options) => topics.read(arn, options),
    async create(topic) {
      await topics.create(topic);
      return undefined;
    },
    update: ({ arn, fields }, patch) => topics.update(arn, fields, patch),
    async delete({ arn, fields }) {
      await topics.delete(arn, fields);
      return undefined;
    },
    patience: patienceWithReferences,
    async children({ arn: topicArn }) {
      const subscribers = (await subscriptions.ofTopic(topicArn)) ?? [];
      return subscribers.map(({ protocol, endpoint }) => ({ kind: "subscription", topicArn, protocol, endpoint }));
    },
    async dependants({ arn: topicArn }, isOurs) {
      const found: string[] = [];
      for (const { arn, protocol, endpoint } of (await subscriptions.ofTopic(topicArn)) ?? []) {
        const route = { kind: "subscription", topicArn, protocol, endpoint } as const;
        // One that is pending has no ARN in the listing, and receives nothing.
        if (!arn || isOurs(route) || !(await subscriptions.stillExists(route))) continue;
        found.push(`${endpointId(endpoint, aws)} subscribes to it`);
      }
      return { found, unverified: [] };
    },
  };
}
