/** One entry in the notifications of a bucket, which sends some of its events to a queue or a topic. */

import { type Location, parseArn } from "../../topology/arn.js";
import { deliveryStatement } from "../../topology/delivery.js";
import type { Scope } from "../../topology/model.js";
import { type AddressOf, ofKind, type ResourceOf } from "../../topology/resource.js";
import type { Topology } from "../../topology/topology.js";
import type { Kind, Link, Obstacle, Route } from "../kind.js";
import { permissionKey } from "../permission/address.js";
import { bucketArn, notificationId, notificationKey, S3 } from "./address.js";
import { declaring } from "./declare.js";
import { lostDeliveries } from "./lost.js";
import { permissions } from "./permissions.js";
import { NOTIFICATION_SETTINGS } from "./settings.js";

type Notification = ResourceOf<"notification">;

/** Two entries may not select the same event, and a change takes about five minutes (S3 user guide). */
const ROUTE: Route = { moves: "in place", takesSeconds: 300, needsConfirming: false };

function links({ bucket, fields }: Notification, here: Location): Link[] {
  const to = fields.DestinationArn;
  return to ? [{ is: "delivers", from: bucketArn(bucket, here), to, principal: S3, route: ROUTE }] : [];
}

/** We skip S3's validation, so it would accept the entry and then deliver nothing. */
function obstacles({ resource }: { resource: Notification }, scope: Scope): Obstacle[] {
  const { region } = parseArn(resource.fields.DestinationArn ?? "");
  if (resource.forgotten || region === scope.region) return [];
  const message = `notification ${notificationId(resource)} leads to ${region}, and S3 notifies only within the bucket's region.`;
  return [{ code: "aws-rejected", message, hint: `Send it to a queue or a topic in ${scope.region}.` }];
}

/** Fanout writes no policy of someone else's topic, nor of another account's queue. */
function notesOnCreating(created: readonly Notification[], { scope, resources }: Topology): string[] {
  const destinations = new Set(created.flatMap(({ fields }) => fields.DestinationArn ?? []));
  const unwritten = [...destinations].filter((arn) => !resources.has(arn) && !resources.has(permissionKey(arn)));
  return unwritten.map((arn) => {
    const senders = ofKind(resources, "notification").filter(({ fields }) => fields.DestinationArn === arn);
    const sources = senders.map(({ bucket }) => bucketArn(bucket, scope));
    const statement = JSON.stringify(deliveryStatement(scope, arn, sources, S3));
    return `${arn} is someone else's. S3 drops its events unless the policy there has a statement such as: ${statement}`;
  });
}

export const notification: Kind<AddressOf<"notification">> = {
  key: notificationKey,
  id: notificationId,
  ownership: "history",
  settings: NOTIFICATION_SETTINGS,
  declaring,
  links,
  permissions,
  advice: { forget: "forgetNotification", use: "useQueue or useTopic for its destination" },
  driver: async (aws) => (await import("./driver.js")).driver(aws),
  neighbour: "sender",
  obstacles,
  notesOnCreating,
  lostDeliveries,
};
