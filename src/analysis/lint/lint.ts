import type { Finding } from "../../base/finding.js";
import type { Network } from "../network.js";
import { ACCESS_RULES } from "./access.js";
import { ALARM_RULES } from "./alarms.js";
import { DEAD_LETTER_RULES } from "./dead-letters.js";
import { DELIVERY_RULES } from "./delivery.js";
import { EVENT_RULES } from "./events.js";
import { LOCK_OUT_RULE } from "./lock-out.js";
import { NOTIFICATION_RULES } from "./notifications.js";
import { POLICY_RULES } from "./policies.js";
import { QUOTA_RULES } from "./quotas.js";
import type { Rule } from "./rule.js";
import { TRIGGER_RULES } from "./triggers.js";
import { VALUE_RULES } from "./values.js";

export const RULES: readonly Rule[] = [
  ...DELIVERY_RULES,
  ...ACCESS_RULES,
  ...DEAD_LETTER_RULES,
  ...ALARM_RULES,
  ...QUOTA_RULES,
  ...NOTIFICATION_RULES,
  ...POLICY_RULES,
  LOCK_OUT_RULE,
  ...VALUE_RULES,
  ...TRIGGER_RULES,
  ...EVENT_RULES,
];

export const ERROR_RULES = RULES.filter(({ level }) => level !== "warning");

export type Silenced = (rule: string, name: string) => boolean;

export function lint(network: Network, rules: readonly Rule[], silenced: Silenced): Finding[] {
  const findings: Finding[] = [];
  for (const { id, level, excuse, find } of rules) {
    for (const { about, origin, message, fix } of find(network)) {
      if (level !== "rejected" && about.some((name) => silenced(id, name))) continue;
      const quiet = excuse ? ` ${excuse}, add to fanout.yml: silence: { ${id}: [${JSON.stringify(about[0])}] }` : "";
      const severity = level === "warning" ? level : "error";
      findings.push({ rule: id, severity, message, fix: fix + quiet, place: origin.place });
    }
  }
  return findings;
}
