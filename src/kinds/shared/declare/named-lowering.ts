/** Topics and queues as AWS will hold them. */

import type { JsonObject } from "../../../base/json.js";
import { parseArn, shortName } from "../../../topology/arn.js";
import { effective } from "../../../topology/compare.js";
import type { DeletionOf, Name, Scope, Topic } from "../../../topology/model.js";
import { arnOf, conventionalTags, nameProblem } from "../../../topology/naming.js";
import { defaultTopicStatement, policyExcess, sidOf, statementFields } from "../../../topology/policy.js";
import {
  type Fields,
  OWNER,
  ofKind,
  ownerOf,
  type ResourceOf,
  statementsOf,
  tagFields,
  tagsOf,
} from "../../../topology/resource.js";
import type { Settings } from "../../../topology/settings.js";
import type { Removal } from "../../../topology/topology.js";
import { MAX_TAGS } from "../limits.js";
import type { Admission, Admissions, Draft } from "./draft.js";

function completed(statement: JsonObject, arn: string): JsonObject {
  const whole = { Effect: "Allow", ...(!("NotResource" in statement) && { Resource: arn }), ...statement };
  return { ...whole, Sid: sidOf(whole) };
}

/** Statements without a Sid get one from their meaning, and AWS takes each Sid once. */
function distinct(statements: readonly JsonObject[]): JsonObject[] {
  const bySid = new Map<string, JsonObject>();
  for (const statement of statements) if (!bySid.has(sidOf(statement))) bySid.set(sidOf(statement), statement);
  return [...bySid.values()];
}

/** Its settings, its tags and the user's own statements. */
export function namedFields({ name, settings, tags, statements, forgotten }: Topic, scope: Scope): Fields {
  const arn = arnOf(name, scope);
  return {
    ...settings,
    ...tagFields({ ...conventionalTags(name, scope), ...tags }),
    ...statementFields(distinct(statements.map((statement) => completed(statement, arn)))),
    ...(!forgotten && { [OWNER]: ownerOf(scope) }),
  };
}

/** Checks its name, and adds it unless it is someone else's. */
export function addNamed(draft: Draft, settings: Settings, row: Topic, fields: Fields): void {
  const { name, adopt, created, origins, exclusivePolicy, forgotten } = row;
  const problem = nameProblem(name, draft.scope);
  // A companion's name is at fault only if its queue's is not.
  if (problem && !(name.companionOf && nameProblem(name.companionOf, draft.scope))) {
    draft.refuse(created, { rule: "invalid-name", ...problem });
  }
  if (name.external) return;
  const arn = arnOf(name, draft.scope);
  const twin = draft.resources.get(arn);
  if (twin && !twin.forgotten) {
    draft.refuse(created, {
      rule: "duplicate-name",
      message: `"${name.logical}" and "${draft.sources.get(arn)?.name?.logical}" are both the ${name.kind} ${parseArn(arn).name} in AWS.`,
      fix: "Rename one of them, or give it another physicalName.",
    });
  }
  draft.add({
    resource: {
      kind: name.kind,
      arn,
      fields: effective(settings, fields),
      ...(exclusivePolicy && { exclusivePolicy }),
      ...(forgotten && { forgotten: true }),
    },
    source: { name, adopt, created, origins, ...(forgotten && { forgotten }) },
  });
}

/** Gives each of our topics, or each of our queues, the statements that its senders need. */
export function admitSenders(draft: Draft, kind: Name["kind"], admissions: Admissions): void {
  for (const resource of ofKind(draft.resources, kind)) {
    const admission = admissions.get(resource.arn);
    Object.assign(resource.fields, admission?.fields);
    checkLimits(draft, resource, admission);
  }
}

export function checkLimits(
  draft: Draft,
  resource: ResourceOf<"topic" | "queue" | "permission">,
  admission: Admission | undefined,
  source = draft.sources.get(resource.arn),
): void {
  const name = shortName(resource.arn, draft.scope);
  const implied = resource.kind === "topic" && !resource.exclusivePolicy ? [defaultTopicStatement(resource.arn)] : [];
  const excess = policyExcess(resource.kind === "topic" ? "topic" : "queue", [
    ...implied,
    ...statementsOf(resource.fields),
  ]);
  if (excess) {
    // Only the size grows with the senders.
    const senders = excess.includes("bytes") ? (admission?.senders ?? []) : [];
    const routes = senders.filter((sender) => sender.resource.kind === "subscription");
    draft.refuse(senders.at(-1)?.source.created ?? source?.origins.Policy ?? source?.created, {
      rule: "policy-too-large",
      message: `The policy of ${name} would have ${excess}.`,
      fix:
        routes.length > 1
          ? `It lists ${routes.length} subscriptions' topics: spread them over more queues, or shorten its statements.`
          : "Shorten or split its statements.",
    });
  }
  const tags = Object.keys(tagsOf(resource.fields)).length;
  if (tags > MAX_TAGS) {
    draft.refuse(source?.origins.Tags ?? source?.created, {
      rule: "too-many-tags",
      message: `${name} would have ${tags} tags, fanout:owner included, and AWS allows ${MAX_TAGS}.`,
      fix: "Remove some tags.",
    });
  }
}

export function namedRemovals(
  { name, moveMessagesTo, leftover }: DeletionOf<"resource">,
  scope: Scope,
): Omit<Removal, "origin">[] {
  const moveTo = moveMessagesTo && arnOf(moveMessagesTo, scope);
  return [{ address: { kind: name.kind, arn: arnOf(name, scope) }, moveTo, leftover }];
}
