/** From what the user means to what AWS holds. */

import type { Finding } from "../base/finding.js";
import { type JsonObject, listOf, parseObject } from "../base/json.js";
import { grantPolicyName, lowerGrant, roleName } from "../kinds/grant/policy.js";
import { keyOf, SETTINGS } from "../kinds/lookup.js";
import { queuesWrittenBy } from "../kinds/subscription/address.js";
import { lowerRoutes, type Route, subscriptionAddress } from "../kinds/subscription/routes.js";
import { parseArn, shortName } from "../topology/arn.js";
import { effective } from "../topology/compare.js";
import { deliveryStatement } from "../topology/delivery.js";
import type { Deletion, Model, Name, Origin, Queue, Scope } from "../topology/model.js";
import { arnOf, conventionalTags, nameProblem } from "../topology/naming.js";
import { defaultTopicStatement, policyExcess, sidOf, statementFields } from "../topology/policy.js";
import { type Fields, OWNER, ownerOf, type Resource, statementsOf, tagFields, tagsOf } from "../topology/resource.js";
import type { External, Removal, Source, Topology } from "../topology/topology.js";

const COMPANION_RETENTION = "1209600";
const ENCRYPTION = ["SqsManagedSseEnabled", "KmsMasterKeyId", "KmsDataKeyReusePeriodSeconds"];
const MAX_TAGS = 50;

interface Draft extends Topology {
  resources: Map<string, Resource>;
  sources: Map<string, Source>;
  externals: Map<string, External>;
  findings: Finding[];
}

function refuse(draft: Draft, origin: Origin | undefined, finding: Pick<Finding, "rule" | "message" | "fix">): void {
  draft.findings.push({ ...finding, severity: "error", place: origin?.place });
}

function inherit(companion: Queue, parent: Queue, scope: Scope): Queue {
  const ownEncryption = "KmsMasterKeyId" in companion.settings || "SqsManagedSseEnabled" in companion.settings;
  const encryption = Object.entries(parent.settings).filter(([key]) => !ownEncryption && ENCRYPTION.includes(key));
  return {
    ...companion,
    adopt: companion.adopt || parent.adopt,
    settings: { MessageRetentionPeriod: COMPANION_RETENTION, ...Object.fromEntries(encryption), ...companion.settings },
    tags: { ...conventionalTags(parent.name, scope), ...parent.tags, ...companion.tags },
  };
}

function withArns(allowPolicy: string, { model, scope }: Draft): string {
  const policy = parseObject(allowPolicy);
  if (!policy.sourceQueueArns) return allowPolicy;
  const sourceQueueArns = listOf(policy.sourceQueueArns).map((source) => {
    const logical = String(source).replace(/\.fifo$/, "");
    const queue = model.queues.get(logical) ?? model.forgotten.queues.findLast(({ name }) => name.logical === logical);
    return queue ? arnOf(queue.name, scope) : source;
  });
  return JSON.stringify({ ...policy, sourceQueueArns });
}

function completed(statement: JsonObject, arn: string): JsonObject {
  const whole = { Effect: "Allow", ...(!("NotResource" in statement) && { Resource: arn }), ...statement };
  return { ...whole, Sid: sidOf(whole) };
}

function fieldsOf(entity: Queue, arn: string, draft: Draft): Fields {
  const { name, settings, tags, statements, deadLetter, forgotten } = entity;
  const fields = {
    ...settings,
    ...tagFields({ ...conventionalTags(name, draft.scope), ...tags }),
    ...statementFields(statements.map((statement) => completed(statement, arn))),
  };
  if (!forgotten) fields[OWNER] = ownerOf(draft.scope);
  if (fields.RedriveAllowPolicy) fields.RedriveAllowPolicy = withArns(fields.RedriveAllowPolicy, draft);
  if (deadLetter) {
    const deadLetterTargetArn = arnOf(deadLetter.queue, draft.scope);
    fields.RedrivePolicy = JSON.stringify({ deadLetterTargetArn, maxReceiveCount: deadLetter.maxReceiveCount });
  }
  return effective(SETTINGS[name.kind], fields);
}

function addExternal(draft: Draft, name: Name | undefined, origin: Origin): void {
  if (!name?.external) return;
  const arn = arnOf(name, draft.scope);
  const known = draft.resources.get(arn);
  if (known && !known.forgotten) return;
  const named = draft.model[`${name.kind}s`].has(name.logical) && { name };
  draft.externals.set(arn, { kind: name.kind, arn, origin, ...named, ...draft.externals.get(arn) });
}

function addOwn(draft: Draft, entity: Queue): void {
  const { name, adopt, created, origins, exclusivePolicy, forgotten } = entity;
  const arn = arnOf(name, draft.scope);
  if (draft.resources.get(arn) && !draft.resources.get(arn)?.forgotten) {
    refuse(draft, created, {
      rule: "duplicate-name",
      message: `"${name.logical}" and "${draft.sources.get(arn)?.name?.logical}" are both the ${name.kind} ${parseArn(arn).name} in AWS.`,
      fix: "Rename one of them, or give it another physicalName.",
    });
  }
  draft.resources.set(arn, {
    kind: name.kind,
    arn,
    fields: fieldsOf(entity, arn, draft),
    ...(exclusivePolicy && { exclusivePolicy }),
    ...(forgotten && { forgotten: true }),
  });
  draft.sources.set(arn, { name, adopt, created, origins, ...(forgotten && { forgotten }) });
}

function addTopicsAndQueues(draft: Draft): void {
  const { model, scope } = draft;
  // What is managed comes last, and so replaces what was forgotten under the same name.
  const all: Queue[] = [
    ...model.forgotten.topics,
    ...model.forgotten.queues,
    ...model.topics.values(),
    ...model.queues.values(),
  ];
  const byName = new Map(all.map((entity) => [entity.name, entity]));
  for (const entity of all) {
    const { companionOf, external } = entity.name;
    const problem = nameProblem(entity.name, scope);
    // A companion's name is at fault only if its queue's is not.
    if (problem && !(companionOf && nameProblem(companionOf, scope))) {
      refuse(draft, entity.created, { rule: "invalid-name", ...problem });
    }
    const parent = companionOf && (byName.get(companionOf) ?? model.queues.get(companionOf.logical));
    if (!external) addOwn(draft, parent ? inherit(entity, parent, scope) : entity);
  }
  for (const { name, deadLetter, created, forgotten } of all) {
    if (forgotten) continue;
    addExternal(draft, name, created);
    addExternal(draft, deadLetter?.queue, created);
  }
}

/** Returns the topics that write to each queue. Forgotten subscriptions count: they still deliver. */
function addRoutes(draft: Draft): Map<string, Route[]> {
  const { model, scope } = draft;
  const exists = (name: Name | undefined): boolean =>
    !name || !!name.external || draft.resources.has(arnOf(name, scope));
  const surviving = model.forgotten.subscriptions.filter(
    ({ topic, target }) => exists(topic) && exists(target.is === "queue" ? target.queue : undefined),
  );
  for (const { topic, target, deadLetter, created } of model.subscriptions.values()) {
    for (const name of [topic, target.is === "queue" ? target.queue : undefined, deadLetter]) {
      addExternal(draft, name, created);
    }
  }
  const writers = new Map<string, Route[]>();
  for (const route of lowerRoutes([...surviving, ...model.subscriptions.values()], scope, draft.findings)) {
    draft.resources.set(keyOf(route.resource), route.resource);
    draft.sources.set(keyOf(route.resource), route.source);
    for (const queueArn of queuesWrittenBy(route.resource)) {
      const routes = writers.get(queueArn) ?? [];
      writers.set(queueArn, routes);
      routes.push(route);
    }
  }
  return writers;
}

function permit(draft: Draft, queueArn: string, routes: Route[]): void {
  const { scope } = draft;
  const topicArns = routes.map(({ resource }) => resource.topicArn);
  const fields = statementFields([deliveryStatement(scope, queueArn, topicArns)]);
  const own = draft.resources.get(queueArn);
  if (own) Object.assign(own.fields, fields);
  const managed = routes.findLast(({ resource }) => !resource.forgotten);
  // SQS lets nobody write the policy of another account's queue: the plan prints the statement for its owner.
  if ((own && !own.forgotten) || parseArn(queueArn).account !== scope.account) return;
  if (own && !managed) return;
  const permission: Resource = { kind: "permission", arn: queueArn, fields, ...(!managed && { forgotten: true }) };
  draft.resources.set(keyOf(permission), permission);
  const source = (managed ?? routes[0])?.source;
  if (source) draft.sources.set(keyOf(permission), source);
}

function checkLimits(
  draft: Draft,
  resource: Resource,
  source: Source | undefined,
  writers: Map<string, Route[]>,
): void {
  const { scope } = draft;
  if (!("arn" in resource)) return;
  const name = shortName(resource.arn, scope);
  const implied = resource.kind === "topic" && !resource.exclusivePolicy ? [defaultTopicStatement(resource.arn)] : [];
  const excess = policyExcess(resource.kind === "topic" ? "topic" : "queue", [
    ...implied,
    ...statementsOf(resource.fields),
  ]);
  if (excess) {
    // Only the size grows with the subscriptions.
    const routes = excess.includes("bytes") ? (writers.get(resource.arn) ?? []) : [];
    refuse(draft, routes.at(-1)?.source.created ?? source?.origins.Policy ?? source?.created, {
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
    refuse(draft, source?.origins.Tags ?? source?.created, {
      rule: "too-many-tags",
      message: `${name} would have ${tags} tags, fanout:owner included, and AWS allows ${MAX_TAGS}.`,
      fix: "Remove some tags.",
    });
  }
}

function removalOf(deletion: Deletion, scope: Scope): Removal[] {
  const { origin } = deletion;
  switch (deletion.is) {
    case "resource": {
      const { name, moveMessagesTo, leftover } = deletion;
      const moveTo = moveMessagesTo && arnOf(moveMessagesTo, scope);
      return [{ address: { kind: name.kind, arn: arnOf(name, scope) }, origin, moveTo, leftover }];
    }
    case "subscription":
      if (deletion.target.is === "topic") return [];
      return [{ address: subscriptionAddress(deletion.topic, deletion.target, scope), origin }];
    case "grant":
      return [
        { address: { kind: "grant", role: roleName(deletion.role), policyName: grantPolicyName(scope) }, origin },
      ];
  }
}

/** What was forgotten, declared again and then deleted does not count. Deleting it as a leftover does not declare it. */
function forgottenKeys({ model, scope, resources, sources }: Draft): Set<string> {
  const candidates = new Map([...resources].map(([key, resource]) => [key, { resource, source: sources.get(key) }]));
  if (model.forgotten.subscriptions.length > 0) {
    for (const route of lowerRoutes([...model.forgotten.subscriptions, ...model.subscriptions.values()], scope, [])) {
      if (!candidates.has(keyOf(route.resource))) candidates.set(keyOf(route.resource), route);
    }
  }
  const lastDeleted = new Map<string, number>();
  for (const [index, deletion] of model.deletions.entries()) {
    for (const { address, leftover } of removalOf(deletion, scope))
      if (!leftover) lastDeleted.set(keyOf(address), index);
  }
  const left = [...candidates].filter(
    ([key, { resource, source }]) =>
      resource.forgotten && (lastDeleted.get(key) ?? -1) < (source?.forgotten?.deletionsBefore ?? Infinity),
  );
  return new Set(left.map(([key]) => key));
}

/** It knows nothing of variables, which `declare` adds. */
export function lower(model: Model, scope: Scope): Topology {
  const removals = model.deletions.flatMap((deletion) =>
    removalOf(deletion, scope).map((removal): Removal => (deletion.adopted ? { ...removal, adopted: true } : removal)),
  );
  const draft: Draft = {
    scope,
    model,
    removals,
    resources: new Map(),
    sources: new Map(),
    externals: new Map(),
    findings: [],
    forgotten: new Set(),
    variables: {},
  };
  addTopicsAndQueues(draft);
  const writers = addRoutes(draft);
  for (const [queueArn, routes] of writers) permit(draft, queueArn, routes);
  for (const [key, resource] of draft.resources) checkLimits(draft, resource, draft.sources.get(key), writers);
  for (const grant of model.grants.values()) {
    for (const name of [...grant.publish, ...grant.consume]) addExternal(draft, name, grant.origin);
    const resource = lowerGrant(grant, draft.resources, scope, draft.findings);
    draft.resources.set(keyOf(resource), resource);
    draft.sources.set(keyOf(resource), { adopt: false, created: grant.origin, origins: {} });
  }
  return { ...draft, forgotten: forgottenKeys(draft) };
}
