/** No migration names an invocation: there is one for each subscription that is written with `function`. */

import { isObject, listOf } from "../../base/json.js";
import { parseArn } from "../../topology/arn.js";
import { deliveryStatement } from "../../topology/delivery.js";
import type { Scope } from "../../topology/model.js";
import { digest } from "../../topology/policy.js";
import { ownerOf, type ResourceOf } from "../../topology/resource.js";
import type { Derived } from "../shared/declare/declaring.js";

/** From an opt-in region into another, SNS goes by a regional name (SNS guide, on cross-region delivery). */
function principalOf(topicArn: string, functionArn: string, scope: Scope): string {
  const { Principal } = deliveryStatement(scope, functionArn, [topicArn]);
  const regional = `sns.${parseArn(topicArn).region}.amazonaws.com`;
  return isObject(Principal) && listOf(Principal.Service).includes(regional) ? regional : "sns.amazonaws.com";
}

function invocationFor(subscription: ResourceOf<"subscription">, scope: Scope): ResourceOf<"invocation"> {
  const { topicArn, endpoint: functionArn, forgotten } = subscription;
  const readable = `fanout-${scope.app}-${scope.env}-${parseArn(topicArn).name}`.replace(/[^\w-]/g, "-");
  return {
    kind: "invocation",
    topicArn,
    functionArn,
    // Lambda allows 100 characters, and the digest keeps apart what is cut short.
    statementId: `${readable.slice(0, 87)}-${digest(`${ownerOf(scope)} ${topicArn}`, 12)}`,
    fields: {
      Principal: principalOf(topicArn, functionArn, scope),
      Action: "lambda:InvokeFunction",
      SourceArn: topicArn,
    },
    ...(forgotten && { forgotten }),
  };
}

export const declaring: Derived = {
  derive(draft, admissions) {
    for (const { resource, source } of [...admissions.values()].flatMap(({ senders }) => senders)) {
      if (resource.kind !== "subscription" || !source.permitsFunction) continue;
      draft.add({ resource: invocationFor(resource, draft.scope), source });
    }
  },
};
