/** Alarms that would stay silent, and dead letters that nothing watches. */

import { formatDuration } from "../../base/units.js";
import { deadLetterOf } from "../../kinds/shared/redrive.js";
import { parseArn } from "../../topology/arn.js";
import type { Alarm } from "../../topology/model.js";
import { arnOf } from "../../topology/naming.js";
import { ofKind } from "../../topology/resource.js";
import { type Network, numberOf, originOf } from "../network.js";
import type { Rule } from "./rule.js";

type Reason = [reason: string, fix: string];

/** In both forms. Queues that share a dead-letter queue share its alarm. */
function alarmsOf({ topology: { model } }: Network): Alarm[] {
  const short = [...model.queues.values()].flatMap(({ deadLetter }) => deadLetter?.alarm ?? []);
  return [...new Map([...short, ...model.alarms.values()].map((alarm) => [alarm.key, alarm])).values()];
}

/** A key that shuts CloudWatch out is found by the rule unusable-key. */
function* reasonsForSilence({ watched, when, threshold, notify, settings }: Alarm, network: Network): Iterable<Reason> {
  const { scope } = network.topology;
  if (notify.length === 0) yield ["names no topic, so it can never notify", "Give it notify: [TOPIC]."];
  const queue = network.node(arnOf(watched, scope));
  if (when !== "stalled" || !queue || settings.ComparisonOperator?.startsWith("Less")) return;
  const retention = numberOf("queue", queue.fields, "MessageRetentionPeriod");
  if (threshold < retention) return;
  yield [
    `can never notify: it waits for a message of ${formatDuration(threshold)}, and "${queue.name}" keeps one for ${formatDuration(retention)}`,
    "Lower its threshold.",
  ];
}

function isProduction({ isProtected, topology }: Network): boolean {
  return isProtected || /^prod(uction)?($|[-_])/i.test(topology.scope.env);
}

export const ALARM_RULES: Rule[] = [
  {
    id: "alarm-elsewhere",
    level: "rejected",
    summary: "An alarm that watches another account or region, or notifies another region.",
    *find(network) {
      const { scope } = network.topology;
      for (const { key, watched, notify, created } of alarmsOf(network)) {
        for (const name of [watched, ...notify]) {
          const { account, region } = parseArn(network.asIfHere(arnOf(name, scope)));
          if (region === scope.region && (account === scope.account || name !== watched)) continue;
          yield {
            about: [key],
            origin: created,
            message: `The alarm "${key}" cannot reach the ${name.kind} "${name.logical}", which is in another ${region === scope.region ? "account" : "region"}.`,
            fix: "Declare the alarm in a project that runs there.",
          };
        }
      }
    },
  },
  {
    id: "silent-alarm",
    level: "warning",
    summary: "An alarm that can never notify: it names no topic, or messages expire before it goes off.",
    excuse: "If only its state matters",
    *find(network) {
      for (const alarm of alarmsOf(network)) {
        for (const [reason, fix] of reasonsForSilence(alarm, network)) {
          yield { about: [alarm.key], origin: alarm.created, message: `The alarm "${alarm.key}" ${reason}.`, fix };
        }
      }
    },
  },
  {
    id: "unwatched-dead-letter",
    level: "warning",
    summary: "In production, a dead-letter queue without an alarm, once the project has any alarm.",
    excuse: "If something else watches it",
    *find(network) {
      const { resources } = network.topology;
      const watched = new Set(ofKind(resources, "alarm").map(({ fields }) => fields.Queue));
      if (watched.size === 0 || !isProduction(network)) return;
      const targets = new Set([...resources.values()].map(({ fields }) => deadLetterOf(fields)));
      for (const queue of network.queues) {
        if (!targets.has(queue.arn) || watched.has(queue.arn)) continue;
        yield {
          about: [queue.name],
          origin: originOf(queue),
          message: `No alarm watches the dead-letter queue "${queue.name}", so its messages can expire unnoticed.`,
          fix: `Add alarm: { notify: [TOPIC] } to its queue's deadLetter, or write createAlarm with queue: ${queue.name}.`,
        };
      }
    },
  },
];
