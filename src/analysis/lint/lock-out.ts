/** A Deny that would keep Fanout from managing the topic or queue, and so from ever taking the Deny away. */

import { isObject, type Json, type JsonObject } from "../../base/json.js";
import { conditionHolds } from "../../topology/access.js";
import type { Network } from "../network.js";
import type { Rule } from "./rule.js";
import {
  type Holder,
  inEachStatement,
  namesAction,
  namesHolder,
  type Problem,
  type Test,
  testsOf,
  textsOf,
} from "./statement.js";

const NEEDED = {
  topic: [
    "sns:GetTopicAttributes",
    "sns:SetTopicAttributes",
    "sns:ListTagsForResource",
    "sns:ListSubscriptionsByTopic",
  ],
  queue: ["sqs:GetQueueAttributes", "sqs:SetQueueAttributes", "sqs:ListQueueTags", "sqs:GetQueueUrl"],
};

/** What every call of Fanout's has, or lacks. Any other key may spare it, as its role's ARN or its network can. */
const KNOWN_KEYS = new Map([
  ["aws:securetransport", "true"],
  ["aws:principalisawsservice", "false"],
  ["aws:viaawsservice", "false"],
  ["aws:principalservicename", null],
  ["aws:sourcearn", null],
  ["aws:sourceaccount", null],
]);

function surelyHolds({ operator, key, values }: Test): boolean {
  return conditionHolds(operator, KNOWN_KEYS.get(key.toLowerCase()), values) === true;
}

function awsPrincipals(principal: Json): string[] {
  return textsOf(isObject(principal) ? principal.AWS : principal);
}

function coversFanout({ Principal, NotPrincipal }: JsonObject, { topology }: Network): boolean {
  if (NotPrincipal) return awsPrincipals(NotPrincipal).length === 0;
  const { partition, account } = topology.scope;
  const everyoneHere = ["*", account, `arn:${partition}:iam::${account}:root`];
  return awsPrincipals(Principal ?? []).some((principal) => everyoneHere.includes(principal));
}

function coversAction({ Action, NotAction }: JsonObject, action: string): boolean {
  const isListed = textsOf(Action ?? NotAction).some((pattern) => namesAction(pattern, action));
  return Action ? isListed : !isListed;
}

function coversHolder({ Resource, NotResource }: JsonObject, holder: Holder, network: Network): boolean {
  const isListed = textsOf(Resource ?? NotResource).some((resource) => namesHolder(resource, holder, network));
  return Resource ? isListed : !isListed;
}

function* lockingOut(statement: JsonObject, holder: Holder, network: Network): Iterable<Problem> {
  if (statement.Effect !== "Deny" || !testsOf(statement).every(surelyHolds)) return;
  if (!coversFanout(statement, network) || !coversHolder(statement, holder, network)) return;
  const denied = NEEDED[holder.kind].filter((action) => coversAction(statement, action));
  if (denied.length === 0) return;
  yield {
    message: `denies ${denied.join(", ")} to Fanout too, which could then neither manage it nor undo this.`,
    fix: 'Deny only the actions that you mean, or spare the roles that run Fanout with ArnNotLike: { "aws:PrincipalArn": … }.',
  };
}

export const LOCK_OUT_RULE: Rule = {
  id: "locks-out",
  level: "warning",
  summary: "A `Deny` that keeps Fanout itself from reading or changing the topic or queue.",
  find: inEachStatement(lockingOut),
};
