/** The chosen resources as one plain operation each. */

import { groupBy } from "../../base/collections.js";
import type { Finding } from "../../base/finding.js";
import { type Json, type JsonObject, listOf, parseObject, stableJson } from "../../base/json.js";
import { deliveriesOf } from "../../kinds/deliveries.js";
import { describe, keyOf } from "../../kinds/lookup.js";
import { TITLE, withoutFifo } from "../../kinds/shared/declare/names.js";
import { isInAnotherAccount } from "../../kinds/shared/lambda/function.js";
import { deadLetterOf } from "../../kinds/shared/redrive.js";
import type { Step } from "../../scaffold/additions.js";
import { isFifo, parseArn, shortName } from "../../topology/arn.js";
import type { Name, Scope } from "../../topology/model.js";
import { arnOf, conventionalTags } from "../../topology/naming.js";
import { type Resource, tagsOf } from "../../topology/resource.js";
import { Existing, warning } from "../draft.js";
import { conventionalLogical, ENV, type Named, Names, patternOf, type Wanted, withEnv } from "../names.js";
import { type Attachment, writerOf, writtenFunction } from "./attachments.js";
import { type Choice, type Own, ownerIn, type Route, userTags } from "./choose.js";
import { writtenPolicy } from "./policy.js";
import { literal, portable } from "./portable.js";
import { writtenSettings } from "./settings.js";
import { kindIn, type Survey } from "./survey.js";

export interface Described {
  /** Each with the key of the resource that it is for. */
  steps: (Step & { key: string })[];
  findings: Finding[];
}

const COMPANION_RETENTION = 1_209_600;
const INHERITED = /^(tags|sqsManagedSseEnabled|kms)/;

/** Its name in cyclone_lariat's convention, if its name and its tags both bear that out. */
function conventionalName({ kind, arn, fields }: Own, scope: Scope): Name | undefined {
  const tags = tagsOf(fields);
  const { type, kind: sort, publisher, dest } = tags;
  if (!type || !publisher || (sort !== "event" && sort !== "command")) return undefined;
  const hasDest = kind === "queue" && dest && dest !== "undefined";
  const conventional = { type, kind: sort, publisher, ...(hasDest && { dest }) } as const;
  const name = { kind, logical: conventionalLogical(kind, conventional), fifo: isFifo(arn), conventional };
  const tagged = Object.entries(conventionalTags(name, scope)).every(([key, value]) => tags[key] === value);
  return tagged && arnOf(name, scope) === arn ? name : undefined;
}

class Describer {
  readonly findings: Finding[] = [];
  readonly steps: Described["steps"] = [];
  /** The updates that close a circle of dead letters, once all its queues exist. */
  readonly closing: Described["steps"] = [];
  readonly #scope: Scope;
  readonly #names: Names;
  readonly #named = new Map<string, Named>();
  /** Each resource's settings, tags and policy, by ARN. */
  readonly #contents = new Map<string, JsonObject>();
  readonly #companions = new Set<string>();
  readonly #progress = new Map<string, "started" | "written">();
  readonly #tagProblems = new Map<string, string | undefined>();

  constructor(
    private readonly choice: Choice,
    private readonly survey: Survey,
    private readonly existing: Existing,
  ) {
    this.#scope = existing.scope;
    this.#names = new Names(existing.topology);
  }

  describe(refusedPolicies: ReadonlyMap<string, string>): void {
    const { own, routes } = this.choice;
    const senders = [...routes, ...this.choice.attached, ...this.existing.topology.resources.values()];
    const deliveries = groupBy(
      senders.flatMap((sender) => deliveriesOf(sender, this.#scope)),
      ({ to }) => to,
    );
    for (const resource of own.values()) {
      const { kind, arn, fields } = resource;
      const holder = { ...resource, deliveries: deliveries.get(arn) ?? [] };
      const policy = writtenPolicy(holder, this.#scope, refusedPolicies.get(arn));
      for (const { statement, reason } of policy.leftOut) {
        this.#leave(resource, "statement-left-out", `statement ${JSON.stringify(statement)}`, reason);
      }
      const settings = writtenSettings(kind, fields, this.#scope);
      this.#contents.set(arn, { ...settings, ...this.#tags(resource), ...policy.fields });
    }
    this.#nameAll();
    for (const resource of own.values()) if (!this.#companions.has(resource.arn)) this.#create(resource);
    for (const route of routes) this.#subscribe(route);
    for (const attachment of this.choice.attached) this.#attach(attachment);
  }

  #leave(resource: Resource, rule: string, what: string, reason: string): void {
    const message = `The ${describe(resource, this.#scope)} is imported without its ${what}. ${reason}`;
    this.findings.push(warning(rule, message, "It stays in AWS, but a rebuilt estate would lack it."));
  }

  #tags(resource: Resource): JsonObject {
    const tags = Object.entries(userTags(resource.fields)).filter(([key, value]) => {
      const tag = JSON.stringify({ [key]: value });
      if (!this.#tagProblems.has(tag)) {
        const probe = { createTopic: { name: "probe", tags: literal({ [key]: value }) } };
        this.#tagProblems.set(tag, new Existing([], this.#scope).attempt([probe]).mistakes.get(0)?.message);
      }
      const problem = this.#tagProblems.get(tag);
      if (problem) this.#leave(resource, "tag-left-out", `tag ${tag}`, problem);
      return !problem;
    });
    return tags.length > 0 ? { tags: Object.fromEntries(tags.sort()) } : {};
  }

  /** Those that `naming` fits have first pick, and a queue picks before the one that may be its companion. */
  #nameAll(): void {
    const sources = new Map<string | undefined, number>();
    for (const { address, fields } of this.survey.found.values()) {
      if (address.kind === "queue") sources.set(deadLetterOf(fields), (sources.get(deadLetterOf(fields)) ?? 0) + 1);
    }
    const wanted = [...this.choice.own.values()].map((resource) => {
      const { name } = parseArn(resource.arn);
      const convention = conventionalName(resource, this.#scope);
      const pattern = convention ? ENV + name.slice(this.#scope.env.length) : patternOf(name, this.#scope);
      return { resource, convention, pattern, turn: Number(pattern === name) + 2 * Number(sources.has(resource.arn)) };
    });
    for (const { resource, convention, pattern } of wanted.sort((a, b) => a.turn - b.turn)) {
      const { kind, arn, fields } = resource;
      if (this.#companions.has(arn)) continue;
      const named = this.#names.claim({
        kind,
        pattern: this.survey.held.get(arn)?.isGenerated ? parseArn(arn).name : pattern,
        conventional: convention?.conventional,
        ...this.#wishFor(arn, withoutFifo(parseArn(arn).name)),
      });
      this.#named.set(arn, named);
      const literalName = "physicalName" in named.fields ? { physical: parseArn(arn).name } : undefined;
      const name = (!literalName && convention) || { kind, logical: named.logical, fifo: isFifo(arn), ...literalName };
      if (sources.get(deadLetterOf(fields)) === 1) this.#tryCompanion(resource, name);
      this.#dropTags(arn, conventionalTags(name, this.#scope));
    }
  }

  /** What another tool holds gets the logical name that its counterpart in another environment would. */
  #wishFor(key: string, physical: string): Pick<Wanted, "suggestion" | "isGenerated"> {
    const held = this.survey.held.get(key);
    return held ? { suggestion: held.suggestion ?? withEnv(physical, this.#scope), isGenerated: held.isGenerated } : {};
  }

  #dropTags(arn: string, implied: Record<string, string>): void {
    const contents = this.#contents.get(arn) ?? {};
    const tags = Object.entries(contents.tags ?? {}).filter(([key]) => !Object.hasOwn(implied, key));
    if (tags.length > 0) contents.tags = Object.fromEntries(tags);
    else delete contents.tags;
  }

  /** Only where `deadLetter` alone would make the very queue that is there. */
  #tryCompanion({ arn, fields }: Own, source: Name): void {
    const logical = `${source.logical}-dlq`;
    const wouldBe = arnOf({ kind: "queue", logical, fifo: source.fifo, companionOf: source }, this.#scope);
    const live = this.choice.own.get(wouldBe)?.fields;
    if (!live || wouldBe !== deadLetterOf(fields) || this.#named.has(wouldBe)) return;
    const inherited = Object.entries(this.#contents.get(arn) ?? {}).filter(([key]) => INHERITED.test(key));
    const expected = { ...Object.fromEntries(inherited), messageRetentionPeriod: COMPANION_RETENTION };
    const alike = stableJson(expected) === stableJson(this.#contents.get(wouldBe) ?? {});
    if (!alike || live.RedrivePolicy || live.RedriveAllowPolicy || !this.#names.take("queue", logical)) return;
    this.#companions.add(wouldBe);
    this.#named.set(wouldBe, { logical, reference: logical, fields: {} });
  }

  #known(arn: string): Json | undefined {
    return this.#named.get(arn)?.reference ?? this.#names.declared(arn);
  }

  /** Whatever has no name yet is someone else's. */
  #refer(arn: string, referrer: string): Json {
    const known = this.#known(arn);
    if (known) return known;
    const { name } = parseArn(arn);
    const app = ownerIn(this.survey.found.get(arn)?.fields)?.app;
    const named = this.#names.claim({
      kind: kindIn(arn),
      pattern: patternOf(name, { ...this.#scope, ...(app && { app }) }),
      app: app === this.#scope.app ? undefined : app,
      arn: shortName(arn, this.#scope) === name ? undefined : String(portable(arn, this.#scope)),
    });
    this.#named.set(arn, named);
    this.#add(referrer, `use${TITLE[kindIn(arn)]}`, named.fields);
    return named.reference;
  }

  #add(key: string, name: string, fields: JsonObject): void {
    this.steps.push({ key, operation: this.existing.operation(name, fields) });
  }

  #allowPolicy({ fields }: Own): JsonObject {
    const { redrivePermission, sourceQueueArns } = parseObject(fields.RedriveAllowPolicy);
    if (!redrivePermission) return {};
    const sources = listOf(sourceQueueArns ?? []).map((arn) => this.#known(String(arn)) ?? portable(arn, this.#scope));
    return { redriveAllowPolicy: { redrivePermission, ...(sources.length > 0 && { sourceQueueArns: sources }) } };
  }

  /** Its dead-letter queue goes first. */
  #create(resource: Own): void {
    const { kind, arn, fields } = resource;
    if (this.#progress.has(arn)) return;
    this.#progress.set(arn, "started");
    const target = deadLetterOf(fields);
    const { fields: naming = {}, reference = null } = this.#named.get(arn) ?? {};
    const redrive: JsonObject = {};
    if (target) {
      const separate = this.#companions.has(target) ? undefined : { queue: this.#refer(target, arn) };
      const deadLetter = { ...separate, maxReceiveCount: Number(parseObject(fields.RedrivePolicy).maxReceiveCount) };
      const imported = separate && this.choice.own.get(target);
      if (imported) this.#create(imported);
      if (this.#progress.get(target) !== "started") redrive.deadLetter = deadLetter;
      else this.closing.push({ key: arn, operation: { updateQueue: { name: reference, deadLetter } } });
    }
    const whole = { ...naming, ...redrive, ...this.#allowPolicy(resource), ...this.#contents.get(arn) };
    this.#add(arn, `create${TITLE[kind]}`, whole);
    this.#progress.set(arn, "written");
  }

  #attach(attachment: Attachment): void {
    const { kind } = attachment;
    const key = keyOf(attachment);
    const written = writerOf(attachment).write(attachment, {
      scope: this.#scope,
      isManaged: (arn) => this.choice.own.has(arn) || this.existing.topology.resources.has(arn),
      refer: (arn) => this.#refer(arn, key),
      name: (physical) =>
        literal(this.#names.claimAttached(kind, physical, this.#wishFor(key, physical))) as JsonObject,
      freeName: (wish) => this.#names.free(kind, wish),
      leaveOut: (rule, what, reason) => this.#leave(attachment, rule, what, reason),
    });
    for (const setting of this.survey.found.get(key)?.unsaid ?? []) {
      this.#leave(attachment, "setting-left-out", setting, "No migration can say that.");
    }
    const operation = `create${kind.charAt(0).toUpperCase()}${kind.slice(1)}`;
    this.#add(key, operation, { ...written, ...(literal(this.#tags(attachment)) as JsonObject) });
  }

  #endOf(route: Route): JsonObject {
    const { protocol, endpoint } = route;
    const { attached, inventory } = this.survey.reach;
    if (protocol === "sqs") return { queue: this.#refer(endpoint, keyOf(route)) };
    // `function` also manages the function's permission, which only its own account can.
    const isOurFunction =
      protocol === "lambda" && !isInAnotherAccount(endpoint, this.#scope) && !endpoint.includes("$");
    if (isOurFunction && (attached || inventory)) return { function: writtenFunction(endpoint, this.#scope) };
    return { protocol, endpoint: endpoint.startsWith("arn:") ? portable(endpoint, this.#scope) : literal(endpoint) };
  }

  #subscribe(route: Route): void {
    const { topicArn, fields } = route;
    const key = keyOf(route);
    const target = deadLetterOf(fields);
    this.#add(key, "subscribe", {
      topic: this.#refer(topicArn, key),
      ...this.#endOf(route),
      ...writtenSettings("subscription", fields, this.#scope),
      ...(target && { deadLetter: { queue: this.#refer(target, key) } }),
    });
  }
}

/** `refusedPolicies` holds, by ARN, why a policy cannot be written. */
export function describeChoice(
  choice: Choice,
  survey: Survey,
  existing: Existing,
  refusedPolicies: ReadonlyMap<string, string>,
): Described {
  const describer = new Describer(choice, survey, existing);
  describer.describe(refusedPolicies);
  return { steps: [...describer.steps, ...describer.closing], findings: describer.findings };
}
