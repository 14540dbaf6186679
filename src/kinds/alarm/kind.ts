import { parseArn } from "../../topology/arn.js";
import type { AddressOf, ResourceOf } from "../../topology/resource.js";
import type { Kind, Link } from "../kind.js";
import { unlessStillOurs } from "../shared/strangers.js";
import { alarmName } from "./address.js";
import { declaring } from "./declare.js";
import { permissions } from "./permissions.js";
import { ALARM_SETTINGS, notifiedBy } from "./settings.js";

const PRINCIPAL = "cloudwatch.amazonaws.com";

/** Its notifications are no route: they carry none of the application's messages, so nothing waits for them. */
function links({ arn, fields }: ResourceOf<"alarm">): Link[] {
  const watched = fields.Queue ?? fields.Topic;
  const topics = notifiedBy(fields).filter((action) => parseArn(action).service === "sns");
  return [
    ...(watched ? [{ is: "needs", to: watched } as const] : []),
    ...topics.map((to): Link => ({ is: "delivers", from: arn, to, principal: PRINCIPAL, field: "Notify" })),
  ];
}

export const alarm: Kind<AddressOf<"alarm">> = {
  key: ({ arn }) => arn,
  id: alarmName,
  ownership: "tag",
  settings: ALARM_SETTINGS,
  declaring,
  links,
  permissions,
  advice: { forget: "forgetAlarm", use: "its name outside the migrations" },
  driver: async (aws) => (await import("./driver.js")).driver(aws),
  neighbour: "watcher",
  obstacles: ({ resource, live, patch }) => unlessStillOurs(`alarm ${alarmName(resource)}`, live, patch),
};
