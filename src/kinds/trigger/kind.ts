/** A Lambda event source mapping: Lambda reads a queue, and invokes a function with its messages. */

import { isFifo, parseArn } from "../../topology/arn.js";
import type { Scope } from "../../topology/model.js";
import type { Kind, Obstacle } from "../kind.js";
import { isInAnotherAccount } from "../shared/lambda/function.js";
import { type TriggerAddress, triggerId, triggerKey } from "./address.js";
import { declaring } from "./declare.js";
import { lostDeliveries } from "./lost.js";
import { permissions } from "./permissions.js";
import { TRIGGER_SETTINGS } from "./settings.js";

/** Only the queue may be in another account (Lambda guide, on using Lambda with SQS). */
function misplaced(trigger: TriggerAddress, scope: Scope): Obstacle[] {
  const { queueArn, functionArn } = trigger;
  const isApart = parseArn(queueArn).region !== parseArn(functionArn).region;
  if (scope.sandbox || !(isApart || isInAnotherAccount(functionArn, scope))) return [];
  const message = `trigger ${triggerId(trigger, scope)} needs a function in this account, and in its queue's region.`;
  const hint = "Correct the function's ARN, or declare the trigger in a project of the function's own account.";
  return [{ code: "aws-rejected", message, hint }];
}

export const trigger: Kind<TriggerAddress> = {
  key: triggerKey,
  id: triggerId,
  ownership: "history",
  settings: TRIGGER_SETTINGS,
  declaring,
  links: ({ queueArn }) => [
    { is: "reads", to: queueArn, pausedBy: isFifo(queueArn) ? { Enabled: "false" } : undefined },
  ],
  permissions,
  advice: { forget: "forgetTrigger", use: "createTrigger and then forgetTrigger" },
  driver: async (aws) => (await import("./driver.js")).driver(aws),
  neighbour: "reader",
  obstacles: ({ resource }, scope) => misplaced(resource, scope),
  lostDeliveries,
};
