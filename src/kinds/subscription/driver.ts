import type { Connection } from "../../aws/connection.js";
import type { AddressOf } from "../../topology/resource.js";
import type { Driver } from "../kind.js";
import { patienceWithReferences } from "../shared/patience.js";
import { subscriptionId } from "./address.js";
import { Subscriptions } from "./subscriptions.js";

export function driver(aws: Connection): Driver<AddressOf<"subscription">> {
  const subscriptions = aws.shared(Subscriptions);
  return {
    read: (route, options) =>
      options.handle && options.fresh ? subscriptions.byArn(options.handle) : subscriptions.read(route, options),
    create: (route) => subscriptions.create(route, route.fields),
    update: (route, patch, options) => subscriptions.update(route, patch, options),
    async delete(route, options) {
      if (await subscriptions.delete(route, options)) return undefined;
      return `The subscription ${subscriptionId(route, aws)} was never confirmed, so AWS cannot remove it. It expires within three days; if it is confirmed before then, it will deliver.`;
    },
    patience: patienceWithReferences,
  };
}
