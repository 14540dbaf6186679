import {
  GetSubscriptionAttributesCommand,
  ListSubscriptionsByTopicCommand,
  SetSubscriptionAttributesCommand,
  type SNSClient,
  SubscribeCommand,
  UnsubscribeCommand,
} from "@aws-sdk/client-sns";
import pLimit from "p-limit";
import type { Connection } from "../../aws/connection.js";
import { awsWording, isDeniedByResource, unlessMissing } from "../../aws/errors.js";
import { attributeValues, liveFields } from "../../aws/fields.js";
import { allPages } from "../../aws/pages.js";
import { FanoutError, hasCode } from "../../base/errors.js";
import { CALLS_AT_ONCE } from "../../base/parallel.js";
import { Again, poll } from "../../base/poll.js";
import { parseArn } from "../../topology/arn.js";
import { pick } from "../../topology/compare.js";
import type { Live } from "../../topology/live.js";
import type { AddressOf, Fields, Patch, ResourceOf } from "../../topology/resource.js";
import type { Handles, WriteOptions } from "../kind.js";
import { shownEndpoint, subscriptionKey } from "./address.js";
import { type OwnSubscription, ownSubscriptions } from "./own.js";
import { SUBSCRIPTION_SETTINGS } from "./settings.js";

const LISTING_LAG_MS = 15_000;

/** SNS guide, on deleting a subscription. */
export const BLOCK = "someone else unsubscribed it, and SNS may refuse to subscribe it again for 72 hours from then";

type Route = AddressOf<"subscription">;

export interface Subscriber {
  protocol: string;
  endpoint: string;
  /** Missing while it is pending. */
  arn?: string | undefined;
  /** The account that made it. No other may read or change it, not even the topic's, as SNS's users report. */
  owner?: string | undefined;
}

/**
 * A nested filter is valid only under the body scope, so the scope goes first on the way there and last on the way back.
 * AWS hides the scope while there is no filter, yet remembers it: a first filter always needs it set.
 * Both are seen in recordings of SNS.
 */
function filterWrites(fields: Fields, previous: Fields, patch: Patch): Patch {
  if (!("FilterPolicy" in patch || "FilterPolicyScope" in patch)) return {};
  if (!fields.FilterPolicy) return { FilterPolicy: null };
  if (previous.FilterPolicy && !("FilterPolicyScope" in patch)) return pick(fields, ["FilterPolicy"]);
  const scopeFirst = !previous.FilterPolicy || fields.FilterPolicyScope === "MessageBody";
  return pick(fields, scopeFirst ? ["FilterPolicyScope", "FilterPolicy"] : ["FilterPolicy", "FilterPolicyScope"]);
}

/** SNS subscriptions by topic, protocol and endpoint. SNS refuses a call from outside the topic's region. */
export class Subscriptions {
  readonly #aws: Connection;
  readonly #listings = new Map<string, Promise<Subscriber[] | undefined>>();
  /** By region. */
  readonly #own = new Map<string, Promise<OwnSubscription[]>>();
  readonly #others = new Map<string, Promise<Live | undefined>>();
  /** The keys of those that a listing has shown as `Deleted`. */
  readonly #deleted = new Set<string>();
  /** By topic: when to stop hoping that its listing is only late. */
  readonly #deadlines = new Map<string, number>();

  constructor(aws: Connection) {
    this.#aws = aws;
  }

  refresh(): void {
    this.#listings.clear();
    this.#own.clear();
    this.#others.clear();
    this.#deleted.clear();
  }

  /** Only this listing can be trusted: the account-wide one shows a deleted topic's subscriptions for days, as SNS's users report. */
  ofTopic(topicArn: string): Promise<Subscriber[] | undefined> {
    const listing = this.#listings.get(topicArn) ?? unlessMissing(this.#list(topicArn));
    this.#listings.set(topicArn, listing);
    return listing;
  }

  /** What this account has subscribed in the region. */
  own(region: string): Promise<OwnSubscription[]> {
    const listing = this.#own.get(region) ?? ownSubscriptions(this.#aws, region);
    this.#own.set(region, listing);
    return listing;
  }

  /** By ARN, for a look at other people's. An account may hold thousands, so those who ask together share the reads. */
  async fieldsOf(arns: readonly string[]): Promise<{ fields: Map<string, Fields>; denied: boolean }> {
    const result = { fields: new Map<string, Fields>(), denied: false };
    await pLimit(CALLS_AT_ONCE).map(arns, async (arn) => {
      const reading = this.#others.get(arn) ?? this.byArn(arn);
      this.#others.set(arn, reading);
      try {
        result.fields.set(arn, (await reading)?.fields ?? {});
      } catch (error) {
        if (!hasCode(error, "access-denied")) throw error;
        result.denied = true;
      }
    });
    return result;
  }

  async read(route: Route, handles: Handles = {}): Promise<Live | undefined> {
    const { handle } = handles;
    let listed: Subscriber | undefined;
    try {
      listed = (await this.#find(route, handles)) ?? (await this.#findLate(route, handles));
    } catch (error) {
      // Another account's topic may allow subscribing and nothing else, and so may another team's in this one.
      if (!hasCode(error, "access-denied")) throw error;
      if (!this.#isAbroad(route) && !isDeniedByResource(error.cause)) throw error;
      return this.#readUnlisted(route, handles);
    }
    if (!listed) return undefined;
    if (listed.arn) return this.readListed(listed.arn, listed.owner);
    const known = handle ? await this.readBack(route, handle) : undefined;
    return { fields: {}, ...known, pending: true };
  }

  /** One that another account owns is `hidden`, since no policy can allow us to read it. */
  async readListed(arn: string, owner: string | undefined): Promise<Live | undefined> {
    try {
      return await this.byArn(arn);
    } catch (error) {
      if (!hasCode(error, "access-denied") || !owner || owner === this.#aws.account) throw error;
      return {
        fields: {},
        handle: arn,
        hidden: true,
        doubt: `only its owner, account ${owner}, may read its settings`,
      };
    }
  }

  /** By the ARN that Subscribe returned. */
  async readBack(route: Route, handle: string): Promise<Live | undefined> {
    try {
      return await this.byArn(handle);
    } catch (error) {
      if (!this.#isDeniedWhilePending(route, error)) throw error;
      return { fields: {}, handle, pending: true };
    }
  }

  /** Whether the topic's listing, if it has been read, shows it as removed by someone else. */
  wasUnsubscribed(route: Route): boolean {
    return this.#deleted.has(subscriptionKey({ ...route, endpoint: shownEndpoint(route.endpoint) }));
  }

  /** A listing can still show one that was just removed. */
  async stillExists(route: Route): Promise<boolean> {
    try {
      return (await this.read(route)) !== undefined;
    } catch (error) {
      // The listing showed it, even if this caller may not read it.
      if (hasCode(error, "access-denied")) return true;
      throw error;
    }
  }

  async byArn(SubscriptionArn: string): Promise<Live | undefined> {
    const found = await unlessMissing(
      this.#client(SubscriptionArn).send(new GetSubscriptionAttributesCommand({ SubscriptionArn })),
    );
    if (!found) return undefined;
    const live = { fields: liveFields(SUBSCRIPTION_SETTINGS, found.Attributes), handle: SubscriptionArn };
    return found.Attributes?.PendingConfirmation === "true" ? { ...live, pending: true } : live;
  }

  /** The filter goes in the call itself, or unfiltered messages would arrive meanwhile. */
  async create(route: Route, fields: Fields): Promise<string> {
    const { topicArn, protocol, endpoint } = route;
    const Attributes = { ...(fields.FilterPolicy && { FilterPolicyScope: "MessageAttributes" }), ...fields };
    const input = { TopicArn: topicArn, Protocol: protocol, Endpoint: endpoint, ReturnSubscriptionArn: true };
    try {
      const made = await this.#client(topicArn).send(new SubscribeCommand({ ...input, Attributes }));
      return made.SubscriptionArn ?? "";
    } catch (error) {
      if (!hasCode(error, "aws-rejected") || !(await this.#isListedAsDeleted(route))) throw error;
      const hint = `SNS lists it as deleted: ${BLOCK}. Try again later, or subscribe another endpoint.`;
      throw new FanoutError(error.code, error.message, { hint, cause: error.cause });
    }
  }

  async update(
    resource: ResourceOf<"subscription">,
    patch: Patch,
    { handle, twins, previous = {} }: WriteOptions,
  ): Promise<void> {
    // A listing hides a pending subscription's ARN; subscribing again with no attributes tells it, and changes nothing.
    const SubscriptionArn = handle ?? (await this.#find(resource, { twins }))?.arn ?? (await this.create(resource, {}));
    const { FilterPolicy: _policy, FilterPolicyScope: _scope, ...rest } = patch;
    const values = attributeValues(SUBSCRIPTION_SETTINGS, {
      ...rest,
      ...filterWrites(resource.fields, previous, patch),
    });
    for (const [AttributeName, AttributeValue] of Object.entries(values)) {
      const set = new SetSubscriptionAttributesCommand({ SubscriptionArn, AttributeName, AttributeValue });
      await this.#client(SubscriptionArn)
        .send(set)
        .catch((error: unknown) => this.#refuseChange(resource, error));
    }
  }

  /** False if it is pending, and so cannot be removed, as SNS's users report. */
  async delete(route: Route, { handle, twins }: Handles): Promise<boolean> {
    const listed = handle ? { arn: handle } : await this.#find(route, { twins });
    if (!listed?.arn) return !listed;
    try {
      await unlessMissing(this.#client(listed.arn).send(new UnsubscribeCommand({ SubscriptionArn: listed.arn })));
      return true;
    } catch (error) {
      if (hasCode(error, "aws-rejected") && /pending/i.test(awsWording(error))) return false;
      if (this.#isDeniedWhilePending(route, error) && (await this.readBack(route, listed.arn))?.pending) return false;
      throw error;
    }
  }

  /** Keeps a denial from advising a grant, where no policy can give one. */
  async #refuseChange(route: Route, error: unknown): Promise<never> {
    if (!hasCode(error, "access-denied")) throw error;
    const owner = (await this.#find(route, {}).catch(() => undefined))?.owner;
    if (!owner || owner === this.#aws.account) throw error;
    const hint = `Only the subscription's owner, account ${owner}, can change it.`;
    throw new FanoutError(error.code, error.message, { hint, cause: error.cause });
  }

  #isAbroad({ topicArn }: Route): boolean {
    return parseArn(topicArn).account !== this.#aws.account;
  }

  /** On another account's topic, one that awaits confirmation is not yet ours to read, as SNS's users report. */
  #isDeniedWhilePending(route: Route, error: unknown): boolean {
    return hasCode(error, "access-denied") && this.#isAbroad(route) && /^(http|email)/.test(route.protocol);
  }

  /** Without the topic's listing. A deleted topic's subscriptions still answer for days. */
  async #readUnlisted(route: Route, handles: Handles): Promise<Live | undefined> {
    const arn = handles.handle ?? (await this.#findOwn(route, handles));
    const live = arn ? await this.readBack(route, arn) : undefined;
    const doubt = "this account may not list its topic's subscriptions, so cannot tell that the topic still exists";
    return live && !live.pending ? { ...live, doubt } : live;
  }

  /** This only explains another failure, so its own is of no interest. */
  async #isListedAsDeleted(route: Route): Promise<boolean> {
    await this.ofTopic(route.topicArn).catch(() => undefined);
    return this.wasUnsubscribed(route);
  }

  async #find(
    { topicArn, protocol, endpoint }: Route,
    { handle, twins = [] }: Handles,
  ): Promise<Subscriber | undefined> {
    const shown = shownEndpoint(endpoint);
    const found = (await this.ofTopic(topicArn))?.filter(
      (other) =>
        other.protocol === protocol && [endpoint, shown].includes(other.endpoint) && !twins.includes(other.arn ?? ""),
    );
    return found?.find(({ arn }) => arn && arn === handle) ?? found?.find(({ arn }) => arn) ?? found?.[0];
  }

  async #findOwn(route: Route, { twins = [] }: Handles): Promise<string | undefined> {
    const listing = await this.own(parseArn(route.topicArn).region);
    const keys = [route.endpoint, shownEndpoint(route.endpoint)].map((endpoint) =>
      subscriptionKey({ ...route, endpoint }),
    );
    return listing.find(
      ({ address, handle = "" }) => keys.includes(subscriptionKey(address)) && !twins.includes(handle),
    )?.handle;
  }

  /** One that answers by ARN and is not listed is either very new, or an orphan of a deleted topic. Only time tells. */
  async #findLate(route: Route, handles: Handles): Promise<Subscriber | undefined> {
    const { clock, report } = this.#aws;
    const { topicArn } = route;
    const { handle } = handles;
    if (!handle || !(await this.ofTopic(topicArn)) || !(await this.byArn(handle))) return undefined;
    if (!this.#deadlines.has(topicArn)) {
      this.#deadlines.set(topicArn, clock.now() + LISTING_LAG_MS);
      report({
        kind: "wait",
        message: `Waiting up to ${LISTING_LAG_MS / 1000}s for SNS to list the subscriptions of ${topicArn}.`,
      });
    }
    const backoff = { firstMs: 1000, longestMs: 1000, sleep: (ms: number) => clock.sleep(ms) };
    let stale: unknown;
    return poll(backoff, async () => {
      // Another subscription of this topic may have listed it again already.
      if (this.#listings.get(topicArn) === stale) this.#listings.delete(topicArn);
      const listed = await this.#find(route, handles);
      stale = this.#listings.get(topicArn);
      return listed ?? (clock.now() < (this.#deadlines.get(topicArn) ?? 0) ? new Again() : undefined);
    });
  }

  async #list(TopicArn: string): Promise<Subscriber[]> {
    const pages = await allPages((NextToken) =>
      this.#client(TopicArn).send(new ListSubscriptionsByTopicCommand({ TopicArn, NextToken })),
    );
    const listed = pages.flatMap((page) => page.Subscriptions ?? []);
    return listed.flatMap(({ Protocol: protocol = "", Endpoint: endpoint = "", SubscriptionArn, Owner: owner }) => {
      if (SubscriptionArn !== "Deleted") {
        return { protocol, endpoint, arn: SubscriptionArn?.startsWith("arn:") ? SubscriptionArn : undefined, owner };
      }
      this.#deleted.add(subscriptionKey({ kind: "subscription", topicArn: TopicArn, protocol, endpoint }));
      return [];
    });
  }

  #client(arn: string): SNSClient {
    return this.#aws.sns(parseArn(arn).region);
  }
}
