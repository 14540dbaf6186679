/** What the AWS provider's resources are to Fanout. Only names and ARNs are taken from the state. */

import { FanoutError } from "../../base/errors.js";
import { isObject, type JsonObject, listOf } from "../../base/json.js";
import { DEFAULT_BUS, ruleArn } from "../../kinds/rule/address.js";
import { TARGET } from "../../kinds/rule/targets.js";
import { functionArn } from "../../kinds/shared/lambda/function.js";
import { type Location, parseArn } from "../../topology/arn.js";
import { type Held, type Inventory, queueAt } from "../inventory.js";
import type { Instance } from "./state.js";

/** Something that an instance manages. With neither address nor handle, it is nothing that Fanout could take. */
export interface Claim extends Held {
  /** The instance is only a part of that resource. */
  isPart?: true;
  /** The field that the part is, where the migrations may have the resource without it. */
  field?: string;
}

export interface Claimant {
  label: string;
  claims: Claim[];
}

type Reading = (text: (name: string) => string, here: Location, values: JsonObject) => Omit<Claim, "label">[];

const partOfQueue: Reading = (text, here) => [{ address: queueAt(text("queue_url"), here), isPart: true }];

function notifications(bucket: string, values: JsonObject): Omit<Claim, "label">[] {
  const entries = [...listOf(values.queue), ...listOf(values.topic)].filter(isObject);
  const holdsMore = values.eventbridge === true || listOf(values.lambda_function).some(isObject);
  const claims = entries.map(({ id }) => ({
    address: { kind: "notification" as const, bucket, entryId: String(id), name: String(id) },
  }));
  return holdsMore ? [...claims, {}] : claims;
}

const READINGS: Record<string, Reading> = {
  aws_sns_topic: (text) => [{ address: { kind: "topic", arn: text("arn") } }],
  aws_sns_topic_policy: (text) => [{ address: { kind: "topic", arn: text("arn") }, isPart: true }],
  // Its endpoint may hold a password.
  aws_sns_topic_subscription: (text) => [{ handle: text("arn") }],
  aws_sqs_queue: (text) => [{ address: { kind: "queue", arn: text("arn") } }],
  aws_sqs_queue_policy: partOfQueue,
  aws_sqs_queue_redrive_policy: partOfQueue,
  aws_sqs_queue_redrive_allow_policy: partOfQueue,
  aws_lambda_event_source_mapping(text) {
    const queueArn = text("event_source_arn");
    const address = { kind: "trigger" as const, queueArn, functionArn: text("function_arn") };
    return [parseArn(queueArn).service === "sqs" ? { address } : {}];
  },
  aws_lambda_permission(text, here) {
    const named = [text("function_name"), text("qualifier")].filter(Boolean).join(":");
    const route = { topicArn: text("source_arn"), protocol: "lambda", endpoint: functionArn(named, here) };
    return [{ address: { kind: "subscription", ...route }, isPart: true }];
  },
  aws_s3_bucket_notification: (text, _here, values) => notifications(text("bucket"), values),
  aws_cloudwatch_event_rule: (text) => [{ address: { kind: "rule", arn: text("arn") } }],
  aws_cloudwatch_event_target(text, here) {
    const bus = text("event_bus_name").replace(/^arn:.*?:event-bus\//, "") || DEFAULT_BUS;
    return [
      {
        address: { kind: "rule", arn: ruleArn(bus, text("rule"), here) },
        isPart: true,
        field: TARGET + text("target_id"),
      },
    ];
  },
  aws_cloudwatch_metric_alarm: (text) => [
    /^AWS\/S[NQ]S$/.test(text("namespace")) ? { address: { kind: "alarm", arn: text("arn") } } : {},
  ],
  aws_ssm_parameter: (text) => [
    text("type") === "String" ? { address: { kind: "parameter", path: text("name") } } : {},
  ],
};

export function claimantsAmong(instances: readonly Instance[], here: Location): Claimant[] {
  return instances.flatMap(({ label, type, values }) => {
    const text = (name: string): string => (typeof values[name] === "string" ? values[name] : "");
    const claims = Object.hasOwn(READINGS, type) ? READINGS[type]?.(text, here, values) : undefined;
    return claims ? { label, claims: claims.map((claim) => ({ ...claim, label })) } : [];
  });
}

function hasBrokenArn({ address }: Claim): boolean {
  const isNamed = address?.kind === "topic" || address?.kind === "queue";
  return isNamed && address.arn !== "" && !parseArn(address.arn).account;
}

export function inventoryOf(claimants: readonly Claimant[]): Inventory {
  const held = claimants.flatMap(({ claims }) => claims).filter(({ isPart }) => !isPart);
  const broken = held.find(hasBrokenArn);
  if (!broken) return { source: "the state", held };
  throw new FanoutError("invalid-terraform-state", `In the state, the arn of ${broken.label} is not an ARN.`, {
    hint: "Use the state as Terraform wrote it. Fanout copies none of its secrets.",
  });
}
