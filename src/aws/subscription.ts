import {
  GetSubscriptionAttributesCommand,
  ListSubscriptionsByTopicCommand,
  SetSubscriptionAttributesCommand,
  type SNSClient,
  SubscribeCommand,
  UnsubscribeCommand,
} from "@aws-sdk/client-sns";
import { hasCode } from "../base/errors.js";
import type { Live, Subscriber, WriteOptions } from "../engine/ports/cloud.js";
import { parseArn } from "../topology/arn.js";
import { pick } from "../topology/compare.js";
import { type Address, type Fields, keyOf, type Patch, type ResourceOf, shownEndpoint } from "../topology/resource.js";
import type { Connection } from "./connection.js";
import { unlessMissing } from "./errors.js";
import { attributeValues, liveFields } from "./fields.js";
import { type OwnSubscription, ownSubscriptions } from "./own-subscriptions.js";
import { allPages } from "./pages.js";

const LISTING_LAG_MS = 15_000;

type Route = Extract<Address, { kind: "subscription" }>;

/**
 * A nested filter is valid only under the body scope, so the scope goes first on the way there and last on the way back.
 * AWS hides the scope while there is no filter, yet remembers it: a first filter always needs it set.
 */
function filterWrites(fields: Fields, previous: Fields, patch: Patch): Patch {
  if (!("FilterPolicy" in patch || "FilterPolicyScope" in patch)) return {};
  if (!fields.FilterPolicy) return { FilterPolicy: null };
  if (previous.FilterPolicy && !("FilterPolicyScope" in patch)) return pick(fields, ["FilterPolicy"]);
  const scopeFirst = !previous.FilterPolicy || fields.FilterPolicyScope === "MessageBody";
  return pick(fields, scopeFirst ? ["FilterPolicyScope", "FilterPolicy"] : ["FilterPolicy", "FilterPolicyScope"]);
}

/** SNS subscriptions by topic, protocol and endpoint. SNS is always called in the topic's region. */
export class Subscriptions {
  readonly #aws: Connection;
  readonly #listings = new Map<string, Promise<Subscriber[] | undefined>>();
  /** By region. */
  readonly #own = new Map<string, Promise<OwnSubscription[]>>();
  /** By topic: when to stop hoping that its listing is only late. */
  readonly #deadlines = new Map<string, number>();

  constructor(aws: Connection) {
    this.#aws = aws;
  }

  refresh(): void {
    this.#listings.clear();
    this.#own.clear();
  }

  /** Only this listing can be trusted: the account-wide one shows a deleted topic's subscriptions for days. */
  ofTopic(topicArn: string): Promise<Subscriber[] | undefined> {
    const listing = this.#listings.get(topicArn) ?? unlessMissing(this.#list(topicArn));
    this.#listings.set(topicArn, listing);
    return listing;
  }

  async read(route: Route, handle?: string): Promise<Live | undefined> {
    let listed: Subscriber | undefined;
    try {
      listed = (await this.#find(route)) ?? (await this.#findLate(route, handle));
    } catch (error) {
      // Another account's topic may allow subscribing and nothing else.
      if (!hasCode(error, "access-denied") || parseArn(route.topicArn).account === this.#aws.account) throw error;
      const arn = handle ?? (await this.#findOwn(route));
      return arn ? this.byArn(arn) : undefined;
    }
    if (listed?.arn) return this.byArn(listed.arn);
    if (listed) return { ...((handle ? await this.byArn(handle) : undefined) ?? { fields: {} }), pending: true };
    return undefined;
  }

  async byArn(SubscriptionArn: string): Promise<Live | undefined> {
    const found = await unlessMissing(
      this.#client(SubscriptionArn).send(new GetSubscriptionAttributesCommand({ SubscriptionArn })),
    );
    if (!found) return undefined;
    const live = { fields: liveFields("subscription", found.Attributes), handle: SubscriptionArn };
    return found.Attributes?.PendingConfirmation === "true" ? { ...live, pending: true } : live;
  }

  /** The filter goes in the call itself, or unfiltered messages would arrive meanwhile. */
  async create({ topicArn, protocol, endpoint }: Route, fields: Fields): Promise<string> {
    const Attributes = { ...(fields.FilterPolicy && { FilterPolicyScope: "MessageAttributes" }), ...fields };
    const { SubscriptionArn = "" } = await this.#client(topicArn).send(
      new SubscribeCommand({
        TopicArn: topicArn,
        Protocol: protocol,
        Endpoint: endpoint,
        Attributes,
        ReturnSubscriptionArn: true,
      }),
    );
    return SubscriptionArn;
  }

  async update(
    resource: ResourceOf<"subscription">,
    patch: Patch,
    { handle, previous = {} }: WriteOptions,
  ): Promise<void> {
    // A listing hides a pending subscription's ARN; subscribing again with no attributes tells it, and changes nothing.
    const SubscriptionArn = handle ?? (await this.#find(resource))?.arn ?? (await this.create(resource, {}));
    const { FilterPolicy: _policy, FilterPolicyScope: _scope, ...rest } = patch;
    const values = attributeValues("subscription", { ...rest, ...filterWrites(resource.fields, previous, patch) });
    for (const [AttributeName, AttributeValue] of Object.entries(values)) {
      const set = new SetSubscriptionAttributesCommand({ SubscriptionArn, AttributeName, AttributeValue });
      await this.#client(SubscriptionArn).send(set);
    }
  }

  /** False if it is pending, and so cannot be removed. */
  async delete(route: Route, handle?: string): Promise<boolean> {
    const listed = handle ? { arn: handle } : await this.#find(route);
    if (!listed?.arn) return !listed;
    try {
      await unlessMissing(this.#client(listed.arn).send(new UnsubscribeCommand({ SubscriptionArn: listed.arn })));
      return true;
    } catch (error) {
      if (hasCode(error, "aws-rejected") && /pending/i.test(error.message)) return false;
      throw error;
    }
  }

  async #find({ topicArn, protocol, endpoint }: Route): Promise<Subscriber | undefined> {
    const shown = shownEndpoint(endpoint);
    const found = (await this.ofTopic(topicArn))?.filter(
      (other) => other.protocol === protocol && [endpoint, shown].includes(other.endpoint),
    );
    return found?.find((other) => other.arn) ?? found?.[0];
  }

  async #findOwn(route: Route): Promise<string | undefined> {
    const { region } = parseArn(route.topicArn);
    const listing = this.#own.get(region) ?? ownSubscriptions(this.#aws, region);
    this.#own.set(region, listing);
    return (await listing).find(({ address }) => keyOf(address) === keyOf(route))?.handle;
  }

  /** One that answers by ARN and is not listed is either very new, or an orphan of a deleted topic. Only time tells. */
  async #findLate(route: Route, handle: string | undefined): Promise<Subscriber | undefined> {
    const { clock, report } = this.#aws;
    const { topicArn } = route;
    if (!handle || !(await this.ofTopic(topicArn)) || !(await this.byArn(handle))) return undefined;
    if (!this.#deadlines.has(topicArn)) {
      this.#deadlines.set(topicArn, clock.now() + LISTING_LAG_MS);
      report({
        kind: "wait",
        message: `Waiting up to ${LISTING_LAG_MS / 1000}s for SNS to list the subscriptions of ${topicArn}.`,
      });
    }
    while (clock.now() < (this.#deadlines.get(topicArn) ?? 0)) {
      const stale = this.#listings.get(topicArn);
      await clock.sleep(1000);
      if (this.#listings.get(topicArn) === stale) this.#listings.delete(topicArn);
      const listed = await this.#find(route);
      if (listed) return listed;
    }
    return undefined;
  }

  async #list(TopicArn: string): Promise<Subscriber[]> {
    const pages = await allPages((NextToken) =>
      this.#client(TopicArn).send(new ListSubscriptionsByTopicCommand({ TopicArn, NextToken })),
    );
    return pages
      .flatMap((page) => page.Subscriptions ?? [])
      .filter(({ SubscriptionArn }) => SubscriptionArn !== "Deleted")
      .map(({ Protocol = "", Endpoint = "", SubscriptionArn }) => ({
        protocol: Protocol,
        endpoint: Endpoint,
        arn: SubscriptionArn?.startsWith("arn:") ? SubscriptionArn : undefined,
      }));
  }

  #client(arn: string): SNSClient {
    return this.#aws.sns(parseArn(arn).region);
  }
}
