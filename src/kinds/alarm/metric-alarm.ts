/** Between an alarm's fields and CloudWatch's description of it. */

import type { MetricAlarm } from "@aws-sdk/client-cloudwatch";
import { liveFields } from "../../aws/fields.js";
import { parseObject } from "../../base/json.js";
import { formatArn, type Location, parseArn } from "../../topology/arn.js";
import type { Fields } from "../../topology/resource.js";
import { ALARM_SETTINGS, METRICS, notifiedBy, settingOf, thresholdOf, thresholdText, WHENS } from "./settings.js";

const SOURCES = {
  queue: { Namespace: "AWS/SQS", dimension: "QueueName", field: "Queue" },
  topic: { Namespace: "AWS/SNS", dimension: "TopicName", field: "Topic" },
} as const;
const NUMBERS = ["Period", "EvaluationPeriods", "DatapointsToAlarm"] as const;
const TEXTS = ["AlarmDescription", "Statistic", "ComparisonOperator", "TreatMissingData"] as const;

/** The ARNs of the topics and queues whose metrics it reads, in a formula too. */
export function watchedBy(alarm: MetricAlarm, here: Location): string[] {
  const metrics = [alarm, ...(alarm.Metrics ?? []).flatMap(({ MetricStat }) => MetricStat?.Metric ?? [])];
  return metrics.flatMap(({ Namespace, Dimensions = [] }) =>
    (["queue", "topic"] as const).flatMap((kind) => {
      const source = SOURCES[kind];
      const name = Dimensions.find(({ Name }) => Name === source.dimension)?.Value;
      return name && Namespace === source.Namespace ? [formatArn(kind, name, here)] : [];
    }),
  );
}

/** Any other metric is kept whole, so that an alarm that was adopted can be given back as it was. */
function metricFields(alarm: MetricAlarm, here: Location): Fields & { When: string } {
  const { Namespace, MetricName, Dimensions, ExtendedStatistic, Unit, Metrics, ThresholdMetricId } = alarm;
  const [watched] = watchedBy(alarm, here);
  const kind = Namespace === SOURCES.topic.Namespace ? "topic" : "queue";
  const when = WHENS.find((each) => METRICS[each].name === MetricName && METRICS[each].of === kind);
  const isPlain = Dimensions?.length === 1 && !ExtendedStatistic && !Unit;
  if (when && watched && isPlain) return { [SOURCES[kind].field]: watched, When: when };
  const formula = Metrics?.length ? { Metrics, ThresholdMetricId } : undefined;
  return { When: JSON.stringify(formula ?? { Namespace, MetricName, Dimensions, ExtendedStatistic, Unit }) };
}

export function fieldsOf(alarm: MetricAlarm, tags: Record<string, string>, here: Location): Fields {
  const { AlarmActions = [], Threshold, TreatMissingData } = alarm;
  const metric = metricFields(alarm, here);
  const settings = [...NUMBERS, ...TEXTS, "ActionsEnabled" as const].map((name) => [name, alarm[name]?.toString()]);
  const attributes = {
    ...metric,
    Threshold: Threshold === undefined ? undefined : thresholdText(metric.When, Threshold),
    Notify: AlarmActions.length > 0 ? JSON.stringify(AlarmActions.toSorted()) : undefined,
    ...Object.fromEntries(settings),
    // AWS's default is not ours.
    TreatMissingData: TreatMissingData || "missing",
  };
  return liveFields(ALARM_SETTINGS, attributes, tags);
}

function metricOf(fields: Fields): MetricAlarm {
  const when = WHENS.find((each) => each === fields.When);
  if (!when) return parseObject(fields.When);
  const { Namespace, dimension, field } = SOURCES[METRICS[when].of];
  const Dimensions = [{ Name: dimension, Value: parseArn(fields[field] ?? "").name }];
  return { Namespace, MetricName: METRICS[when].name, Dimensions };
}

export function alarmOf(fields: Fields): MetricAlarm {
  const metric = metricOf(fields);
  const numbers = NUMBERS.map((name) => [name, Number(settingOf(fields, name)) || undefined]);
  return {
    ...Object.fromEntries([...numbers, ...TEXTS.map((name) => [name, settingOf(fields, name)])]),
    ...metric,
    // AWS refuses these beside a percentile or a formula, which bring their own.
    ...((metric.ExtendedStatistic || metric.Metrics) && { Statistic: undefined }),
    ...(metric.Metrics && { Period: undefined }),
    Threshold: thresholdOf(fields),
    ActionsEnabled: settingOf(fields, "ActionsEnabled") === "true",
    AlarmActions: notifiedBy(fields),
  };
}
