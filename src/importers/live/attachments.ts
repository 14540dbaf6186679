/** How each kind of attachment is written, from what AWS holds. */

import { isObject, type Json, type JsonObject, listOf, parseJson, parseObject } from "../../base/json.js";
import { alarmName } from "../../kinds/alarm/address.js";
import { DERIVED, METRICS, notifiedBy, thresholdOf, WHENS } from "../../kinds/alarm/settings.js";
import { SETTINGS } from "../../kinds/lookup.js";
import { entryIdOf } from "../../kinds/notification/address.js";
import { meantBy } from "../../kinds/parameter/settings.js";
import { DEFAULT_BUS, parseRuleArn } from "../../kinds/rule/address.js";
import { type Target, targetsOf } from "../../kinds/rule/targets.js";
import { functionId } from "../../kinds/shared/lambda/function.js";
import { parseArn } from "../../topology/arn.js";
import type { Scope } from "../../topology/model.js";
import type { Address, AddressOf, ResourceOf } from "../../topology/resource.js";
import { withEnv } from "../names.js";
import { literal, portable } from "./portable.js";
import { writtenSettings } from "./settings.js";

type KindName = "trigger" | "notification" | "rule" | "alarm" | "parameter";

export type Attachment = ResourceOf<KindName>;

/** What writing one needs of the migration around it. */
export interface Surroundings {
  scope: Scope;
  isManaged(arn: string): boolean;
  /** How the migration names a topic or queue. */
  refer(arn: string): Json;
  /** A free logical name for what AWS calls this, and `physicalName` unless `naming` gives it. */
  name(physical: string): JsonObject;
  /** A free logical name. */
  freeName(wish: string): string;
  leaveOut(rule: string, what: string, reason: string): void;
}

interface Writer<Resource> {
  /** Why no operation can say it. */
  whyNot?(resource: Resource): string | undefined;
  write(resource: Resource, around: Surroundings): JsonObject;
}

export function isTopicOrQueue(arn: string): boolean {
  return /^s[nq]s$/.test(parseArn(arn).service);
}

/** `queue` or `topic`, with its name. */
function subject(arn: string, { refer }: Surroundings): JsonObject {
  return { [parseArn(arn).service === "sns" ? "topic" : "queue"]: refer(arn) };
}

export function writtenFunction(arn: string, scope: Scope): Json {
  const id = functionId(arn, scope);
  return id === arn ? portable(arn, scope) : withEnv(id, scope);
}

const trigger: Writer<ResourceOf<"trigger">> = {
  write({ queueArn, functionArn, fields }, { refer, scope }) {
    const settings = writtenSettings("trigger", fields, scope);
    const [pattern, ...others] = listOf(settings.filterCriteria);
    const lone = pattern && others.length === 0 && { filterCriteria: pattern };
    return { queue: refer(queueArn), function: writtenFunction(functionArn, scope), ...settings, ...lone };
  },
};

const notification: Writer<ResourceOf<"notification">> = {
  write({ bucket, entryId, fields: { DestinationArn = "", ...fields } }, around) {
    const { scope, freeName } = around;
    const start = entryIdOf("", scope);
    const isOurs = entryId.startsWith(start);
    // S3's and Terraform's own Ids differ in every environment, and say nothing.
    const name = freeName(isOurs ? entryId.slice(start.length) : withEnv(bucket, scope));
    return {
      name,
      ...(entryId !== entryIdOf(name, scope) && { physicalName: literal(entryId) }),
      bucket: withEnv(bucket, scope),
      ...subject(DestinationArn, around),
      ...writtenSettings("notification", fields, scope),
    };
  },
};

function uncapitalized(record: Json | undefined): Json | undefined {
  if (!isObject(record)) return undefined;
  const entries = Object.entries(record).map(([key, value]) => [key.charAt(0).toLowerCase() + key.slice(1), value]);
  return literal(Object.fromEntries(entries));
}

function writtenTarget({ id, arn, deadLetterArn, roleArn }: Target, text: string, around: Surroundings): Json {
  const { SqsParameters, RetryPolicy, Input, InputPath, InputTransformer } = parseObject(text);
  // As a mapping it would be sent with other spacing.
  const isPlain = typeof Input === "string" && isObject(parseJson(Input)) && JSON.stringify(parseJson(Input)) === Input;
  const written = {
    ...subject(arn, around),
    id,
    ...(uncapitalized(SqsParameters) as JsonObject | undefined),
    deadLetter: deadLetterArn && { queue: around.refer(deadLetterArn) },
    retryPolicy: uncapitalized(RetryPolicy),
    input: Input && literal(isPlain ? parseObject(Input) : Input),
    inputPath: InputPath && literal(InputPath),
    inputTransformer: uncapitalized(InputTransformer),
    roleArn: roleArn && portable(roleArn, around.scope),
  };
  return Object.fromEntries(Object.entries(written).filter(([, value]) => value !== undefined)) as JsonObject;
}

const rule: Writer<ResourceOf<"rule">> = {
  write({ arn, fields }, around) {
    const { scope, isManaged, leaveOut } = around;
    const { bus, name } = parseRuleArn(arn);
    const all = targetsOf(fields).sort((a, b) => (a.arn + a.id < b.arn + b.id ? -1 : 1));
    const isTaken = (target: Target): boolean =>
      isTopicOrQueue(target.arn) && [target.arn, target.deadLetterArn ?? ""].some(isManaged);
    for (const target of all.filter((each) => !isTaken(each))) {
      leaveOut(
        "target-left-out",
        `target "${target.id}"`,
        `${target.arn} is none of this project's topics and queues.`,
      );
    }
    return {
      ...around.name(name),
      ...(bus !== DEFAULT_BUS && { eventBus: withEnv(bus, scope) }),
      ...writtenSettings("rule", fields, scope),
      targets: all.filter(isTaken).map((target) => writtenTarget(target, fields[target.field] ?? "", around)),
    };
  },
};

const alarm: Writer<ResourceOf<"alarm">> = {
  whyNot({ fields }) {
    if (!WHENS.some((when) => when === fields.When)) return "it watches a metric that no `when` stands for.";
    const action = notifiedBy(fields).find((arn) => parseArn(arn).service !== "sns");
    return action && `its action ${action} is not a topic.`;
  },
  write(resource, around) {
    const { fields } = resource;
    const when = WHENS.find((each) => each === fields.When) ?? "backlog";
    const threshold = thresholdOf(fields) ?? 0;
    const notify = notifiedBy(fields).map(around.refer);
    const { statistic = SETTINGS.alarm.get("Statistic")?.default ?? null, ...settings } = writtenSettings(
      "alarm",
      Object.fromEntries(Object.entries(fields).filter(([field]) => !DERIVED.includes(field))),
      around.scope,
    );
    return {
      ...around.name(alarmName(resource)),
      ...subject(fields.Queue ?? fields.Topic ?? "", around),
      ...(when === "stalled" && { when }),
      ...(threshold !== METRICS[when].threshold && {
        threshold: when === "stalled" ? String(fields.Threshold) : threshold,
      }),
      ...(notify.length > 0 && { notify }),
      ...(statistic !== (when === "failed-deliveries" ? "Sum" : "Maximum") && { statistic }),
      ...settings,
    };
  },
};

const parameter: Writer<ResourceOf<"parameter">> = {
  write({ path, fields: { Value = "" } }, around) {
    const meant = meantBy(Value, around.scope);
    const arn = meant.find(around.isManaged) ?? meant[0] ?? "";
    const value = Value === arn ? "arn" : Value === parseArn(arn).name ? "name" : "url";
    const usual = parseArn(arn).service === "sns" ? "arn" : "url";
    return { path: withEnv(path, around.scope), ...subject(arn, around), ...(value !== usual && { value }) };
  },
};

const WRITERS: { [Name in KindName]: Writer<ResourceOf<Name>> } = { trigger, notification, rule, alarm, parameter };

export const ATTACHED_KINDS = Object.keys(WRITERS) as Address["kind"][];

export function isAttachment(address: Address): address is AddressOf<KindName> {
  return address.kind in WRITERS;
}

export function writerOf({ kind }: Attachment): Writer<Attachment> {
  return WRITERS[kind];
}
