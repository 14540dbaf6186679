// EventBridge's buses, rules and targets. A change governs events after the `delivery` lag. It shares the pattern
// language with the product, which is tested against recorded cases instead.
import { randomUUID } from "node:crypto";
import { EventBridge } from "@aws-sdk/client-eventbridge";
import { matchesPattern } from "../../../src/topology/pattern/match.js";
import { validatePattern } from "../../../src/topology/pattern/pattern.js";
import { AwsError, routine } from "./errors.js";
import type { Plugin } from "./plugin.js";
import { deliverFrom } from "./publish.js";
import { type Context, isFifo, isIn, parseArn, type Strings, Versioned } from "./world.js";

interface Target {
  Id: string;
  Arn: string;
  SqsParameters?: { MessageGroupId?: string };
  DeadLetterConfig?: { Arn: string };
  Input?: string;
  InputPath?: string;
  InputTransformer?: { InputPathsMap?: Strings; InputTemplate: string };
}

interface Rule {
  attributes: Strings;
  targets: Record<string, Target>;
  tags: Strings;
}

type Tags = { Key: string; Value: string }[];
type OnBus = { EventBusName?: string };

export class Events {
  readonly buses = new Set<string>();
  /** By ARN. Undefined before it is made and after it is deleted. */
  readonly rules = new Map<string, Versioned<Rule | undefined>>();
  /** The events that a target could not take and no dead-letter queue got. */
  readonly dropped: object[] = [];
  /** By Id, how many more times PutTargets lists the target among its failed entries, and with which code. */
  readonly failing = new Map<string, { times: number; code: string }>();
}

const NAME = /^[\w.-]{1,64}$/;
const invalid = (message: string) => new AwsError("ValidationException", message);
const missing = (what: string) => routine(new AwsError("ResourceNotFoundException", `${what} does not exist.`));
const stateOf = ({ world }: Context) => world.state(Events);
const arnOf = (path: string, { region, account }: Context) => `arn:aws:events:${region}:${account}:${path}`;
const tagsOf = (tags: Tags = []) => Object.fromEntries(tags.map(({ Key, Value }) => [Key, Value]));

/** What the ARNs of the bus's rules start with. */
function prefixOf({ EventBusName: bus = "default" }: OnBus, context: Context) {
  if (bus === "default") return arnOf("rule/", context);
  if (!stateOf(context).buses.has(arnOf(`event-bus/${bus}`, context))) throw missing(`Event bus ${bus}`);
  return arnOf(`rule/${bus}/`, context);
}

function ruleAt(arn: string, context: Context, time = Infinity) {
  const rule = stateOf(context).rules.get(arn)?.at(time);
  if (!rule) throw missing(`Rule ${arn}`);
  return rule;
}

function store(arn: string, rule: Rule | undefined, context: Context) {
  const { rules } = stateOf(context);
  if (!rules.has(arn)) rules.set(arn, new Versioned<Rule | undefined>(undefined));
  rules.get(arn)?.set(rule, context.stamp());
  return {};
}

function rulesOn(bus: OnBus, context: Context, time: number) {
  const prefix = prefixOf(bus, context);
  return [...stateOf(context).rules].flatMap(([arn, versions]) => {
    const [name, rule] = [arn.slice(prefix.length), versions.at(time)];
    return rule && arn.startsWith(prefix) && NAME.test(name) ? [{ arn, name, ...rule }] : [];
  });
}

function checkTarget({ Id, Arn, SqsParameters, DeadLetterConfig, ...rest }: Target, { region }: Context) {
  const { service } = parseArn(Arn);
  if (!NAME.test(Id)) throw invalid(`Value '${Id}' at 'targets.member.id' failed to satisfy constraint`);
  if (parseArn(Arn).region !== region) throw invalid(`Cross-region target is not supported for target ${Id}.`);
  if (service === "sqs" && isFifo(Arn) && !SqsParameters?.MessageGroupId) {
    throw invalid(`Parameter(s) SqsParameters must be specified for target: ${Id}.`);
  }
  if (service !== "sqs" && SqsParameters) throw invalid(`Parameter(s) SqsParameters not supported for target: ${Id}.`);
  if (isFifo(DeadLetterConfig?.Arn ?? "")) throw invalid(`SQS FIFO is not supported as a dead letter queue for ${Id}.`);
  if ([rest.Input, rest.InputPath, rest.InputTransformer].filter(Boolean).length > 1) {
    throw invalid(`Only one of Input, InputPath, or InputTransformer must be provided for target ${Id}.`);
  }
}

function messageFor({ Input, InputPath, InputTransformer }: Target, event: object) {
  const at = (path = "") =>
    path
      .split(".")
      .slice(1)
      .reduce((value, key) => value?.[key], event);
  if (!InputTransformer) return Input ?? JSON.stringify(at(InputPath ?? "$"));
  const { InputPathsMap = {}, InputTemplate } = InputTransformer;
  return InputTemplate.replace(/<([\w-]+)>/g, (_all, name) => String(at(InputPathsMap[name])));
}

/** A missing permission or target is not retried. EventBridge supplies no keys for a topic's policy to test. */
function send(ruleArn: string, target: Target, event: object, context: Context) {
  const sender = { principal: "events.amazonaws.com", sourceArn: ruleArn };
  const as = parseArn(target.Arn).service === "sns" ? { ...sender, sourceArn: "" } : sender;
  if (deliverFrom(as, target.Arn, { Message: messageFor(target, event), ...target.SqsParameters }, context)) return;
  const fallback = target.DeadLetterConfig?.Arn;
  if (fallback && deliverFrom(sender, fallback, { Message: JSON.stringify(event) }, context)) return;
  stateOf(context).dropped.push(event);
}

const handlers = {
  CreateEventBus({ Name }: Strings, context: Context) {
    stateOf(context).buses.add(arnOf(`event-bus/${Name}`, context));
    return { EventBusArn: arnOf(`event-bus/${Name}`, context) };
  },

  DescribeEventBus({ Name = "default" }: Strings, context: Context) {
    prefixOf({ EventBusName: Name }, context);
    return { Name, Arn: arnOf(`event-bus/${Name}`, context) };
  },

  PutRule({ Name, EventBusName = "default", Tags, ...given }: Strings & { Tags?: Tags }, context: Context) {
    const { EventPattern, ScheduleExpression } = given;
    if (!NAME.test(Name)) throw invalid(`Value '${Name}' at 'name' failed to satisfy constraint`);
    if (!EventPattern && !ScheduleExpression) {
      throw invalid("Parameter(s) EventPattern or ScheduleExpression must be specified.");
    }
    if (ScheduleExpression && EventBusName !== "default") {
      throw invalid("ScheduleExpression is supported only on the default event bus.");
    }
    if (EventPattern && (EventPattern.length > 2048 || validatePattern(EventPattern).length > 0)) {
      throw new AwsError("InvalidEventPatternException", "Event pattern is not valid.");
    }
    const RuleArn = prefixOf({ EventBusName }, context) + Name;
    const before = stateOf(context).rules.get(RuleArn)?.value ?? { targets: {}, tags: tagsOf(Tags) };
    store(RuleArn, { ...before, attributes: { State: "ENABLED", ...given } }, context);
    return { RuleArn };
  },

  DescribeRule({ Name, EventBusName = "default" }: Strings, context: Context) {
    const Arn = prefixOf({ EventBusName }, context) + Name;
    const { attributes } = ruleAt(Arn, context, context.asOf("attributes"));
    return { Name, Arn, EventBusName, CreatedBy: context.account, ...attributes };
  },

  DeleteRule(input: Strings, context: Context) {
    const arn = prefixOf(input, context) + input.Name;
    const targets = stateOf(context).rules.get(arn)?.value?.targets ?? {};
    if (Object.keys(targets).length > 0) throw invalid("Rule can't be deleted since it has targets.");
    return store(arn, undefined, context);
  },

  PutTargets(input: OnBus & { Rule: string; Targets: Target[] }, context: Context) {
    const arn = prefixOf(input, context) + input.Rule;
    const rule = ruleAt(arn, context);
    if (input.Targets.length === 0) throw invalid("Value '[]' at 'targets' failed to satisfy constraint");
    const [targets, FailedEntries] = [{ ...rule.targets }, [] as object[]];
    for (const target of input.Targets) {
      checkTarget(target, context);
      const failure = stateOf(context).failing.get(target.Id);
      if (failure && failure.times-- > 0) {
        FailedEntries.push({ TargetId: target.Id, ErrorCode: failure.code, ErrorMessage: "It was not added." });
      } else targets[target.Id] = target;
    }
    if (Object.keys(targets).length > 5) {
      throw new AwsError("LimitExceededException", "The requested resource exceeds the maximum number allowed.");
    }
    store(arn, { ...rule, targets }, context);
    return { FailedEntryCount: FailedEntries.length, FailedEntries };
  },

  RemoveTargets(input: OnBus & { Rule: string; Ids: string[] }, context: Context) {
    const arn = prefixOf(input, context) + input.Rule;
    const rule = ruleAt(arn, context);
    if (input.Ids.length === 0) throw invalid("Value '[]' at 'ids' failed to satisfy constraint");
    const left = Object.entries(rule.targets).filter(([id]) => !input.Ids.includes(id));
    store(arn, { ...rule, targets: Object.fromEntries(left) }, context);
    return { FailedEntryCount: 0, FailedEntries: [] };
  },

  ListTargetsByRule(input: Strings, context: Context) {
    const { targets } = ruleAt(prefixOf(input, context) + input.Rule, context, context.asOf("attributes"));
    return { Targets: Object.values(targets) };
  },

  ListRuleNamesByTarget(input: Strings, context: Context) {
    const rules = rulesOn(input, context, context.asOf("lists"));
    const sending = rules.filter(({ targets }) => Object.values(targets).some(({ Arn }) => Arn === input.TargetArn));
    return { RuleNames: sending.map(({ name }) => name) };
  },

  ListTagsForResource({ ResourceARN }: Strings, context: Context) {
    const { tags } = ruleAt(ResourceARN, context, context.asOf("tags"));
    return { Tags: Object.entries(tags).map(([Key, Value]) => ({ Key, Value })) };
  },

  TagResource({ ResourceARN, Tags }: { ResourceARN: string; Tags: Tags }, context: Context) {
    const rule = ruleAt(ResourceARN, context);
    return store(ResourceARN, { ...rule, tags: { ...rule.tags, ...tagsOf(Tags) } }, context);
  },

  UntagResource({ ResourceARN, TagKeys }: { ResourceARN: string; TagKeys: string[] }, context: Context) {
    const rule = ruleAt(ResourceARN, context);
    const left = Object.entries(rule.tags).filter(([key]) => !TagKeys.includes(key));
    return store(ResourceARN, { ...rule, tags: Object.fromEntries(left) }, context);
  },

  PutEvents({ Entries }: { Entries: Strings[] }, context: Context) {
    const { account, region, world } = context;
    const sent = Entries.map((entry) => {
      const time = new Date(world.clock.now()).toISOString().replace(/\.\d+/, "");
      const envelope = { version: "0", id: randomUUID(), account, time, region, resources: entry.Resources ?? [] };
      const event = {
        ...envelope,
        source: entry.Source,
        "detail-type": entry.DetailType,
        detail: JSON.parse(entry.Detail),
      };
      for (const { arn, attributes, targets } of rulesOn(entry, context, context.asOf("delivery"))) {
        if (attributes.State === "DISABLED" || !matchesPattern(attributes.EventPattern, event)) continue;
        for (const target of Object.values(targets)) send(arn, target, event, context);
      }
      return { EventId: event.id };
    });
    return { FailedEntryCount: 0, Entries: sent };
  },
};

export const eventbridge: Plugin<EventBridge> = {
  service: "events",
  protocol: "json",
  handlers,
  client: (config) => new EventBridge(config),
  rateOf: (action) => (action === "PutEvents" ? Infinity : { rate: 50, pool: "control" }),
  snapshot(world, home) {
    const rules = [...world.state(Events).rules].flatMap(([arn, { value }]) =>
      value ? [[isIn(arn, home) ? arn.replace(/.*:rule\//, "") : arn, value]] : [],
    );
    return { rules: Object.fromEntries(rules) };
  },
};
