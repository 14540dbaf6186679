import { awsWording } from "../../aws/errors.js";
import { type FanoutError, hasCode } from "../../base/errors.js";
import { formatDuration } from "../../base/units.js";
import { touchesPolicy } from "../../topology/policy.js";
import type { Fields } from "../../topology/resource.js";
import type { Patience } from "../kind.js";

const NOT_YET_KNOWN_MS = 10_000;

/** How SNS and SQS refuse a dead-letter queue or a principal that was created a moment ago, as their users report. */
const NOT_YET_KNOWN =
  /does not exist|doesn't exist|InvalidAttributeValue|Invalid value for the parameter Policy|PrincipalNotFound|RedrivePolicy/i;

export function untilAwsKnows(error: FanoutError): Patience {
  const length = formatDuration(NOT_YET_KNOWN_MS / 1000);
  return {
    ms: NOT_YET_KNOWN_MS,
    reason: `Waiting up to ${length} for AWS to learn of something new: ${error.message}`,
  };
}

/** For a write that names something else, which AWS may not have heard of yet. */
export function patienceWithReferences({ fields }: { fields: Fields }, error: unknown): Patience | undefined {
  const refersToOthers = "RedrivePolicy" in fields || touchesPolicy(fields);
  const tooEarly = refersToOthers && hasCode(error, "aws-rejected") && NOT_YET_KNOWN.test(awsWording(error));
  return tooEarly ? untilAwsKnows(error) : undefined;
}
