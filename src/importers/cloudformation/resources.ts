/** What a stack's resources are to Fanout. */

import type { Finding } from "../../base/finding.js";
import { alarmAt } from "../../kinds/alarm/address.js";
import { DEFAULT_BUS, ruleArn } from "../../kinds/rule/address.js";
import type { Location } from "../../topology/arn.js";
import type { Address } from "../../topology/resource.js";
import { warning } from "../draft.js";
import { type Held, queueAt } from "../inventory.js";
import type { StackResource } from "./stack.js";

type Reading = (resource: StackResource, here: Location) => Omit<Held, "label"> | undefined;

/** Its physical id is its name, after its bus and a bar unless that is the default one, or its ARN. */
function ruleAt(id: string, here: Location): Address {
  const [name = "", bus = DEFAULT_BUS] = id.split("|").reverse();
  return {
    kind: "rule",
    arn: name.startsWith("arn:") ? name : ruleArn(bus.replace(/^arn:.*?:event-bus\//, ""), name, here),
  };
}

const READINGS: Record<string, Reading> = {
  "AWS::SNS::Topic": ({ physicalId: arn, properties }) => ({
    address: { kind: "topic", arn },
    isGenerated: !properties.TopicName,
    holdsSubscriptions: !!properties.Subscription,
  }),
  "AWS::SQS::Queue": ({ physicalId, properties }, here) => ({
    address: queueAt(physicalId, here),
    isGenerated: !properties.QueueName,
  }),
  "AWS::SNS::Subscription": ({ physicalId }) => ({ handle: physicalId }),
  "AWS::Lambda::EventSourceMapping": ({ physicalId }) => ({ handle: physicalId }),
  "AWS::Events::Rule": ({ physicalId, properties }, here) => ({
    address: ruleAt(physicalId, here),
    isGenerated: !properties.Name,
  }),
  "AWS::CloudWatch::Alarm": ({ physicalId, properties }, here) =>
    /^AWS\/S[NQ]S$/.test(String(properties.Namespace))
      ? { address: alarmAt(physicalId, here), isGenerated: !properties.AlarmName }
      : undefined,
  "AWS::SSM::Parameter": ({ physicalId: path }) => ({ address: { kind: "parameter", path } }),
};

function labelOf({ path, type }: StackResource): string {
  return `${path.join("/")} (${type})`;
}

/** `BillingQueue4A7E3555`, with the hash that the CDK adds, is `billing-queue`. */
function logicalName({ path }: StackResource): string {
  const id = (path.at(-1) ?? "").replace(/(?<=.)[\dA-F]{8}$/, "");
  return id.replace(/([a-z\d])([A-Z])/g, "$1-$2").toLowerCase();
}

export function heldIn(resources: readonly StackResource[], here: Location): Map<StackResource, Held> {
  const entries = resources.flatMap((resource): [StackResource, Held][] => {
    const read = READINGS[resource.type]?.(resource, here);
    const suggestion = read?.isGenerated ? logicalName(resource) : undefined;
    return read ? [[resource, { ...read, label: labelOf(resource), suggestion }]] : [];
  });
  return new Map(entries);
}

/** Deleting one of these stops the deliveries that it permits. */
function isPermission({ type, properties }: StackResource): boolean {
  const admitsTopic = type === "AWS::Lambda::Permission" && properties.Principal === "sns.amazonaws.com";
  return admitsTopic || /^AWS::(SQS::Queue|SNS::Topic)(Inline)?Policy$/.test(type);
}

export function notRetained(
  resources: readonly StackResource[],
  isTaken: (resource: StackResource) => boolean,
): Finding[] {
  const concerned = resources.some(isTaken) ? resources.filter((each) => isTaken(each) || isPermission(each)) : [];
  const labels = concerned.filter(({ isRetained }) => !isRetained).map(labelOf);
  if (labels.length === 0) return [];
  const message = `These lack DeletionPolicy: Retain, so CloudFormation deletes them when they leave the stack: ${labels.join(", ")}.`;
  return [
    warning("not-retained", message, "Add it and deploy that change alone, before you remove them from the template."),
  ];
}
