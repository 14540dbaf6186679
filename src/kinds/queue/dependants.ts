import type { Connection } from "../../aws/connection.js";
import { hasCode } from "../../base/errors.js";
import { parseArn, shortName } from "../../topology/arn.js";
import { sourcesIn } from "../../topology/delivery.js";
import { type Address, type ResourceOf, STATEMENT } from "../../topology/resource.js";
import type { Dependants } from "../kind.js";
import { queuesWrittenBy, subscriptionId } from "../subscription/address.js";
import { Subscriptions } from "../subscription/subscriptions.js";
import { Queues } from "./queues.js";

type IsOurs = (other: Address) => boolean;

/** SNS lists a subscription in its topic's region. */
function regionsOfSenders({ arn, fields }: ResourceOf<"queue">): string[] {
  const senders = Object.entries(fields).flatMap(([field, value]) =>
    field.startsWith(STATEMENT) ? sourcesIn(value) : [],
  );
  const topics = senders.map(parseArn).filter(({ service, region }) => service === "sns" && /^[a-z\d-]+$/.test(region));
  return [...new Set([parseArn(arn), ...topics].map(({ region }) => region))];
}

/** Another account's subscription needs a statement of its own in the queue's policy, and shows there. */
async function subscriptionsInto(queue: ResourceOf<"queue">, isOurs: IsOurs, aws: Connection): Promise<Dependants> {
  const subscriptions = aws.shared(Subscriptions);
  const listings = await Promise.all(regionsOfSenders(queue).map((region) => subscriptions.own(region)));
  const others = listings.flat().filter(({ address, handle }) => handle && !isOurs(address));
  const { fields, denied } = await subscriptions.fieldsOf(others.flatMap(({ handle }) => handle ?? []));
  const found: string[] = [];
  for (const { address, handle = "" } of others) {
    const writesThere = queuesWrittenBy({ ...address, fields: fields.get(handle) ?? {} }).includes(queue.arn);
    if (!writesThere || !(await subscriptions.stillExists(address))) continue;
    const what = address.endpoint === queue.arn ? "delivers" : "sends its dead letters";
    found.push(`the subscription ${subscriptionId(address, aws)} ${what} there`);
  }
  return { found, unverified: denied ? ["subscription"] : [] };
}

/** Who else would be left sending to this queue, were it deleted. */
export async function dependantsOf(queue: ResourceOf<"queue">, isOurs: IsOurs, aws: Connection): Promise<Dependants> {
  const [sources, subscribed] = await Promise.all([
    aws.shared(Queues).deadLetterSources(queue.arn),
    subscriptionsInto(queue, isOurs, aws).catch((error: unknown): Dependants => {
      if (!hasCode(error, "access-denied")) throw error;
      return { found: [], unverified: ["subscription"] };
    }),
  ]);
  const others = sources.filter((arn) => !isOurs({ kind: "queue", arn }));
  const found = [...others.map((arn) => `${shortName(arn, aws)} sends its dead letters there`), ...subscribed.found];
  return { found, unverified: subscribed.unverified };
}
