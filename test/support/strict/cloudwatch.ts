// CloudWatch's alarms. No metric is evaluated: SetAlarmState makes one go off.
import { CloudWatch } from "@aws-sdk/client-cloudwatch";
import { AwsError, routine } from "./errors.js";
import type { Plugin } from "./plugin.js";
import { deliverFrom } from "./publish.js";
import { type Pairs, pairsOf, withTags } from "./tag-pairs.js";
import { type Context, isIn, parseArn, type Strings, Versioned } from "./world.js";

/** By ARN. A definition is undefined while the alarm does not exist. */
class Alarms extends Map<string, { definition: Versioned<object | undefined>; tags: Versioned<Strings> }> {}

const RATES = { PutMetricAlarm: 3, DeleteAlarms: 3, DescribeAlarms: 9 };
const READ_BACK = {
  ActionsEnabled: true,
  OKActions: [],
  AlarmActions: [],
  InsufficientDataActions: [],
  Dimensions: [],
};

const arnOf = (name: string, { region, account }: Context) => `arn:aws:cloudwatch:${region}:${account}:alarm:${name}`;

function alarmAt(arn: string, { world }: Context) {
  const alarm = world.state(Alarms).get(arn);
  if (!alarm?.definition.value) throw routine(new AwsError("ResourceNotFoundException", `${arn} does not exist.`, 404));
  return alarm;
}

function problemOf(alarm, { region }: Context) {
  const { AlarmName = "", Period, EvaluationPeriods, DatapointsToAlarm, AlarmActions = [], Metrics } = alarm;
  if (AlarmName.length < 1 || AlarmName.length > 255) return "AlarmName takes 1 to 255 characters";
  if (!alarm.ComparisonOperator || !EvaluationPeriods) return "ComparisonOperator and EvaluationPeriods are required";
  if (alarm.Threshold === undefined && !alarm.ThresholdMetricId) return "Threshold is required";
  if (DatapointsToAlarm > EvaluationPeriods) return "DatapointsToAlarm must be at most EvaluationPeriods";
  if (AlarmActions.length > 5) return "An alarm takes five actions";
  if (AlarmActions.some((action) => parseArn(action).region !== region)) return "An action is in another region";
  if (Metrics) return (Period || alarm.Statistic || alarm.MetricName) && "Metrics goes without a single metric's keys";
  if (!alarm.Statistic === !alarm.ExtendedStatistic) return "Give either Statistic or ExtendedStatistic";
  if (!alarm.MetricName || alarm.Dimensions?.some(({ Value }) => !Value)) return "The metric is incomplete";
  if (![10, 20, 30].includes(Period) && Period % 60 !== 0) return "Period must be 10, 20, 30 or a multiple of 60";
  return Period * EvaluationPeriods > (Period >= 3600 ? 604_800 : 86_400) && "The periods cover too long a time";
}

const handlers = {
  PutMetricAlarm({ Tags, ...given }: { AlarmName: string; Tags?: Pairs }, context: Context) {
    const problem = problemOf(given, context);
    if (problem) throw new AwsError("ValidationError", `${problem}.`);
    const AlarmArn = arnOf(given.AlarmName, context);
    const alarms = context.world.state(Alarms);
    const alarm = alarms.get(AlarmArn) ?? { definition: new Versioned(undefined), tags: new Versioned({}) };
    // Tags count only at creation, and come with the alarm.
    if (!alarm.definition.value) alarm.tags = new Versioned(withTags({}, Tags));
    alarm.definition.set({ ...READ_BACK, ...given, AlarmArn }, context.stamp());
    alarms.set(AlarmArn, alarm);
  },

  DescribeAlarms({ AlarmNames, MaxRecords = 50, NextToken = "" }, context: Context) {
    const shown = [...context.world.state(Alarms)]
      .filter(([arn]) => isIn(arn, context) && arn > NextToken)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .flatMap(([, { definition }]) => definition.at(context.asOf("attributes")) ?? [])
      .filter(({ AlarmName }) => AlarmNames?.includes(AlarmName) ?? true);
    const MetricAlarms = shown.slice(0, MaxRecords);
    return { MetricAlarms, NextToken: shown.length > MaxRecords ? MetricAlarms.at(-1).AlarmArn : undefined };
  },

  DeleteAlarms({ AlarmNames }: { AlarmNames: string[] }, context: Context) {
    const alarms = context.world.state(Alarms);
    for (const name of AlarmNames) alarms.get(arnOf(name, context))?.definition.set(undefined, context.stamp());
  },

  SetAlarmState({ AlarmName, StateValue }, context: Context) {
    const sourceArn = arnOf(AlarmName, context);
    const { ActionsEnabled, AlarmActions } = alarmAt(sourceArn, context).definition.value;
    const sender = { principal: "cloudwatch.amazonaws.com", sourceArn, namesOwner: true };
    const Message = JSON.stringify({ AlarmName, NewStateValue: StateValue });
    if (StateValue !== "ALARM" || !ActionsEnabled) return;
    for (const topic of AlarmActions) deliverFrom(sender, topic, { Message }, context);
  },

  ListTagsForResource: ({ ResourceARN }, context: Context) => ({
    Tags: pairsOf(alarmAt(ResourceARN, context).tags.at(context.asOf("tags"))),
  }),

  TagResource({ ResourceARN, Tags }, context: Context) {
    const { tags } = alarmAt(ResourceARN, context);
    tags.set(withTags(tags.value, Tags), context.stamp());
  },

  UntagResource({ ResourceARN, TagKeys }, context: Context) {
    const { tags } = alarmAt(ResourceARN, context);
    tags.set(withTags(tags.value, [], TagKeys), context.stamp());
  },
};

export const cloudwatch: Plugin<CloudWatch> = {
  service: "cloudwatch",
  signedAs: "monitoring",
  protocol: "json",
  handlers,
  client: (config) => new CloudWatch(config),
  rateOf: (action) => RATES[action] ?? 10,
  snapshot(world) {
    const entries = [...world.state(Alarms).values()].flatMap(({ definition, tags }) => {
      const { AlarmName, AlarmArn: _arn, ...rest } = definition.value ?? {};
      return AlarmName ? [[AlarmName, { ...rest, tags: tags.value }]] : [];
    });
    return { alarms: Object.fromEntries(entries) };
  },
};
