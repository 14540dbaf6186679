/** The ways that lead on from a topic, queue, rule or bucket, whatever the message. */

import { bucketArn, S3 } from "../../kinds/notification/address.js";
import { type Target, targetsOf } from "../../kinds/rule/targets.js";
import type { Location } from "../../topology/arn.js";
import { EVENTBRIDGE } from "../../topology/delivery.js";
import type { Judgement } from "../../topology/judge.js";
import type { Delivery } from "../../topology/requests.js";
import type { Fields, Resource, ResourceOf } from "../../topology/resource.js";

export interface Exit {
  /** What makes AWS carry messages this way. */
  carrier: ResourceOf<"subscription" | "notification" | "rule" | "trigger">;
  from: string;
  to: string;
  /** The service that `to` has to admit. A trigger has none, since its function fetches the messages. */
  principal?: string;
  target?: Target;
}

/** Whose a path is, as far as that is known. */
export interface Other {
  app?: string | undefined;
  env?: string | undefined;
  /** What that app's migrations call the far end. */
  name?: string | undefined;
}

/** An exit, and what is known of its far end. */
export interface Path extends Exit {
  /** The settings of the queue or topic that it leads to, if they are known. */
  destination?: Fields | undefined;
  /** Why no message at all gets through. */
  obstacle?: string | undefined;
  /** What could not be examined. */
  doubt?: string | undefined;
  /** Access to the carrier was denied. */
  hasUnknownFilter?: boolean;
  /** The ARN of the topic through which `toTopic` implies it. */
  via?: string | undefined;
  /** Set if this project does not declare it. */
  other?: Other;
}

export interface Paths {
  paths: readonly Path[];
  /** There may be more, which could not be listed. */
  partial?: boolean | undefined;
}

/** Where a trace learns the way: from migrations, or from AWS. */
export interface Survey {
  from(arn: string): Promise<Paths>;
}

export function exitsOf(carrier: Resource, here: Location): Exit[] {
  switch (carrier.kind) {
    case "subscription":
      return [{ carrier, from: carrier.topicArn, to: carrier.endpoint, principal: "sns.amazonaws.com" }];
    case "notification":
      return [
        { carrier, from: bucketArn(carrier.bucket, here), to: carrier.fields.DestinationArn ?? "", principal: S3 },
      ];
    case "rule":
      return targetsOf(carrier.fields).map((target) => ({
        carrier,
        from: carrier.arn,
        to: target.arn,
        principal: EVENTBRIDGE,
        target,
      }));
    case "trigger":
      return [{ carrier, from: carrier.queueArn, to: carrier.functionArn }];
    default:
      return [];
  }
}

export function deliveryOf({ principal, from, to, target }: Exit): Delivery | undefined {
  return principal ? { principal, from, to, role: target?.roleArn } : undefined;
}

export function judged(judgement: Judgement): Pick<Path, "obstacle" | "doubt"> {
  if (judgement.verdict === "yes") return {};
  return judgement.verdict === "no" ? { obstacle: judgement.reason } : { doubt: judgement.reason };
}
