import { parseObject } from "../../base/json.js";
import { type Location, parseArn } from "../../topology/arn.js";
import type { Fields, Patch } from "../../topology/resource.js";
import type { Obstacle } from "../kind.js";

/** The ARN of the dead-letter queue of a queue or a subscription. */
export function deadLetterOf(fields: Fields | Patch): string | undefined {
  const arn = parseObject(fields.RedrivePolicy).deadLetterTargetArn;
  return typeof arn === "string" ? arn : undefined;
}

/**
 * A dead-letter queue has to be in its source's account and region (the SQS and SNS guides, on dead-letter queues).
 * Only a plan can tell, since offline both may be placeholders.
 */
export function misplacedDeadLetters(name: string, fields: Fields, here: Location, home = here.region): Obstacle[] {
  const arn = deadLetterOf(fields);
  if (!arn) return [];
  const { account, region } = parseArn(arn);
  if (account === here.account && (region === home || region === here.region)) return [];
  return [
    {
      code: "dead-letter-elsewhere",
      message: `${name} has its dead-letter queue, ${arn}, in another account or region.`,
      hint: "AWS needs a dead-letter queue in the same account and region.",
    },
  ];
}
