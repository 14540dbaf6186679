import { isObject, type JsonObject, stableJson } from "../../base/json.js";
import { formatted, optional, required } from "../../files/shape.js";
import type { Rule, RuleTarget, Scope } from "../../topology/model.js";
import { arnOf, physicalName } from "../../topology/naming.js";
import { validatePattern } from "../../topology/pattern/pattern.js";
import type { Fields } from "../../topology/resource.js";
import { declareAttached } from "../shared/declare/attached.js";
import { blame } from "../shared/declare/declaration.js";
import type { Draft } from "../shared/declare/draft.js";
import { WORD } from "../shared/declare/fields.js";
import { type Operation, originOf, type State } from "../shared/declare/state.js";
import { listLoneValues } from "../subscription/filter.js";
import { DEFAULT_BUS, ruleArn } from "./address.js";
import { ROLE_ARN, RULE_NAME, readTargets, TARGETS } from "./declare-targets.js";
import { restating } from "./restate.js";
import { RULE_SETTINGS } from "./settings.js";
import { TARGET } from "./targets.js";

const BUS_NAME = formatted(/^[\w./-]{1,256}$/, "the name of an event bus in this account and region");

/** https://docs.aws.amazon.com/eventbridge/latest/userguide/eb-scheduled-rule-pattern.html */
const SCHEDULE = formatted(
  /^(rate\((1 (minute|hour|day)|([2-9]|[1-9]\d+) (minutes|hours|days))\)|cron\(\S+ \S+ (\? \S+ [^\s?]+|[^\s?]+ \S+ \?) \S+\))$/,
  "a rate, such as rate(1 hour) or rate(5 minutes), or six cron fields with ? for one of the days, such as cron(0 8 * * ? *)",
);

function nameInAws({ key, physical }: Rule, scope: Scope): string {
  return physical ?? physicalName({ kind: "topic", logical: key, fifo: false }, scope);
}

function check(state: State, { key, eventBus, settings, origins }: Rule, { values, spot }: Operation): void {
  const targets = values.get("targets");
  if (targets) origins.Targets = originOf(targets);
  const [pattern, schedule] = [blame(values, "eventPattern"), blame(values, "scheduleExpression")];
  if (pattern && isObject(pattern.value)) {
    for (const problem of validatePattern(pattern.value)) {
      state.report("invalid-pattern", `${problem}.`, "Correct eventPattern.", pattern.spot);
    }
  }
  if (schedule?.value && eventBus !== DEFAULT_BUS) {
    const message = `Only the default bus has schedules, and the rule "${key}" is on "${eventBus}".`;
    state.report("inapplicable-setting", message, "Create a rule without eventBus for the schedule.", schedule.spot);
  }
  const wasTried = ["eventPattern", "scheduleExpression"].some(
    (name) => values.has(name) && values.get(name)?.value !== null,
  );
  if (!wasTried && !settings.EventPattern && !settings.ScheduleExpression) {
    state.report("missing-key", `The rule "${key}" needs eventPattern or scheduleExpression.`, "Add one.", spot);
  }
}

function targetField({ id, to, deadLetter, settings }: RuleTarget, scope: Scope): [string, string] {
  const fallback = deadLetter && { DeadLetterConfig: { Arn: arnOf(deadLetter, scope) } };
  return [TARGET + id, stableJson({ Arn: arnOf(to, scope), ...fallback, ...settings })];
}

function fields(rule: Rule, draft: Draft): Fields {
  const name = nameInAws(rule, draft.scope);
  if (!/^[\w.-]{1,64}$/.test(name)) {
    draft.refuse(rule.created, {
      rule: "invalid-name",
      message: `The rule name "${name}" is not one that AWS allows: up to 64 letters, digits, ., - and _.`,
      fix: "Change it, or set physicalName. The environment counts too.",
    });
  }
  const targets = rule.targets.map((target) => targetField(target, draft.scope));
  return { ...rule.settings, ...Object.fromEntries(targets) };
}

/** Without Ids and order, which make no difference to where events go. */
function targetsMeant(targets: readonly RuleTarget[]): JsonObject[] {
  const meant = targets.map(({ to, deadLetter, settings }) => ({
    [to.kind]: to.logical,
    ...(deadLetter && { deadLetter: deadLetter.logical }),
    ...settings,
  }));
  return meant.sort((a, b) => stableJson(a).localeCompare(stableJson(b)));
}

export const declaring = declareAttached<Rule>({
  kind: "rule",
  table: "rules",
  summary: "an EventBridge rule that sends events to queues and topics",
  naming: { name: required(WORD, "Its logical name.") },
  fixed: {
    physicalName: optional(RULE_NAME, "Its name in AWS, in place of the one that `naming` gives."),
    eventBus: { ...optional(BUS_NAME, "The bus that it listens to: default by default."), aliases: ["eventBusName"] },
  },
  changeable: { targets: TARGETS },
  settings: RULE_SETTINGS,
  shapes: {
    EventPattern: { is: "json", tidy: (pattern) => (isObject(pattern) ? listLoneValues(pattern) : pattern) },
    ScheduleExpression: SCHEDULE,
    RoleArn: ROLE_ARN,
  },
  tagged: true,
  read(state, { values, origin }, before) {
    const textOf = (key: string): string | undefined => values.get(key)?.value as string | undefined;
    const given = values.get("targets");
    const targets = given ? readTargets(state, given, before?.targets ?? []) : before?.targets;
    const eventBus = before?.eventBus ?? textOf("eventBus") ?? DEFAULT_BUS;
    const targetsSet = given ? originOf(given) : (before?.targetsSet ?? origin);
    return targets && { eventBus, physical: before?.physical ?? textOf("physicalName"), targets, targetsSet };
  },
  check,
  meaning: ({ eventBus, physical, targets }) => ({ eventBus, physicalName: physical, targets: targetsMeant(targets) }),
  restating,
  uses: ({ targets }) =>
    targets.flatMap(({ to, deadLetter }) => (deadLetter ? [{ to }, { to: deadLetter }] : [{ to }])),
  address: (rule, scope) => ({ kind: "rule", arn: ruleArn(rule.eventBus, nameInAws(rule, scope), scope) }),
  fields,
});
