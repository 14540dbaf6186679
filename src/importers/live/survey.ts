/** Reads what is in scope, and just enough of what it is wired to. */

import { type Found, readNamed } from "../../analysis/estate.js";
import type { Connection } from "../../aws/connection.js";
import { hasCode } from "../../base/errors.js";
import type { Finding } from "../../base/finding.js";
import { inParallel } from "../../base/parallel.js";
import type { Report } from "../../base/progress.js";
import type { AwsCloud } from "../../kinds/cloud.js";
import { deliveriesOf } from "../../kinds/deliveries.js";
import { describe, keyOf } from "../../kinds/lookup.js";
import { whyDenied } from "../../kinds/shared/denied.js";
import { deadLetterOf } from "../../kinds/shared/redrive.js";
import { queuesWrittenBy } from "../../kinds/subscription/address.js";
import { type OwnSubscription, ownSubscriptions } from "../../kinds/subscription/own.js";
import { type Location, parseArn, shortName } from "../../topology/arn.js";
import type { Live } from "../../topology/live.js";
import { type Address, statementsOf } from "../../topology/resource.js";
import { warning } from "../draft.js";
import type { Held, Inventory } from "../inventory.js";
import { addAttached } from "./attached.js";
import { isTopicOrQueue } from "./attachments.js";
import { matchInventory } from "./held.js";

export interface Survey {
  /** By key: what is in scope, its subscriptions, and the topics and queues of this account that those refer to. */
  found: Map<string, Found>;
  /** The ARNs that are referred to, and that AWS says do not exist. */
  missing: Set<string>;
  inScope(arn: string): boolean;
  reach: Reach;
  /** By key, the inventory's entries that are in AWS. */
  held: Map<string, Held>;
  /** The inventory's entries that AWS says do not exist. */
  gone: Set<Held>;
  findings: Finding[];
}

/** Which resources an import is after. */
export interface Reach {
  /** With none, every name will do. */
  prefixes: readonly string[];
  inventory?: Inventory | undefined;
  attached: boolean;
}

export interface Reader {
  aws: Connection;
  cloud: AwsCloud;
  signal: AbortSignal;
  report: Report;
}

export function kindIn(arn: string): "topic" | "queue" {
  return parseArn(arn).service === "sns" ? "topic" : "queue";
}

/** A subscription lives in its topic's region, and only the queue's policy gives that region away. */
function regionsInPolicies({ found }: Survey): string[] {
  const queues = [...found.values()].filter(({ address }) => address.kind === "queue");
  const policies = JSON.stringify(queues.map(({ fields }) => statementsOf(fields)));
  return Array.from(policies.matchAll(/"arn:[\w-]+:sns:([a-z]+(?:-[a-z]+)+-\d+):/g), ([, region = ""]) => region);
}

async function listedIn(region: string, survey: Survey, { aws }: Reader): Promise<OwnSubscription[]> {
  try {
    return await ownSubscriptions(aws, region);
  } catch (error) {
    // A region that is not enabled does not know the credentials.
    if (region === aws.region || !hasCode(error, "access-denied", "no-credentials", "aws-unreachable")) throw error;
    const message = `A queue's policy names a topic in ${region}, where subscriptions could not be listed: ${error.message}`;
    survey.findings.push(warning("unverified", message, "If one exists there, import again with that access."));
    return [];
  }
}

function hiddenIfDenied(error: unknown): Live {
  if (!hasCode(error, "access-denied")) throw error;
  return { fields: {}, hidden: true, doubt: whyDenied(error) };
}

/** The subscriptions that the topics in scope do not list: to other topics, and to deleted ones. */
async function addIncoming(survey: Survey, reader: Reader): Promise<void> {
  const { aws, cloud } = reader;
  const unseen: OwnSubscription[] = [];
  const handles = new Set(survey.reach.inventory?.held.map(({ handle }) => handle ?? ""));
  const heldRegions = [...handles].filter((arn) => arn.startsWith("arn:")).map((arn) => parseArn(arn).region);
  for (const region of new Set([aws.region, ...regionsInPolicies(survey), ...heldRegions])) {
    for (const listed of await listedIn(region, survey, reader)) {
      const { address } = listed;
      const isHeld = !!listed.handle && handles.has(listed.handle);
      const concerned = isHeld || [address.topicArn, address.endpoint].some(survey.inScope);
      if (concerned && !survey.found.has(keyOf(address))) unseen.push(listed);
    }
  }
  const read = await inParallel(unseen, { ...reader, message: "Reading subscriptions" }, async (listed) => {
    const { address, handle } = listed;
    if (!handle) return { address, live: { fields: {}, pending: true as const } };
    return { address, live: await cloud.read(address, { handle }).catch(hiddenIfDenied) };
  });
  for (const { address, live } of read) {
    if (live) survey.found.set(keyOf(address), { ...live, address });
    else {
      const message = `The ${describe(address, aws)} is left out: its topic was deleted, so it delivers nothing.`;
      const fix = "If the topic is back, subscribe to it in a new migration.";
      survey.findings.push(warning("orphaned-subscription", message, fix));
    }
  }
}

function referredToBy({ address, fields }: Found, here: Location): (string | undefined)[] {
  if (address.kind === "topic" || address.kind === "queue") return [deadLetterOf(fields)];
  if (address.kind === "subscription") return [address.topicArn, ...queuesWrittenBy({ ...address, fields })];
  const destinations = deliveriesOf({ ...address, fields }, here).map(({ to }) => to);
  return destinations.filter(isTopicOrQueue);
}

async function addNeighbours(survey: Survey, reader: Reader): Promise<void> {
  const { aws, cloud } = reader;
  const arns = [...new Set([...survey.found.values()].flatMap((found) => referredToBy(found, aws)))].filter(
    (arn): arn is string => !!arn && !survey.found.has(arn) && parseArn(arn).account === aws.account,
  );
  // One listing gives the URLs that would otherwise cost a call each.
  if (arns.some((arn) => kindIn(arn) === "queue" && !survey.inScope(arn))) await cloud.queues.list();
  const findings = await inParallel(arns, { ...reader, message: "Reading what they refer to" }, async (arn) => {
    const address: Address = { kind: kindIn(arn), arn };
    try {
      const live = await cloud.read(address);
      if (live) survey.found.set(arn, { ...live, address });
      else survey.missing.add(arn);
      return [];
    } catch (error) {
      if (survey.inScope(arn) || !hasCode(error, "access-denied")) throw error;
      const message = `The ${describe(address, aws)} is out of scope, and is taken to exist. ${error.message}`;
      return [warning("unverified", message, "Check that it does.")];
    }
  });
  survey.findings.push(...findings.flat());
}

async function arnsInScope(
  kind: "topic" | "queue",
  { reach }: Pick<Survey, "reach">,
  { cloud }: Reader,
): Promise<string[]> {
  const { inventory, prefixes } = reach;
  if (inventory) return inventory.held.flatMap(({ address }) => (address?.kind === kind ? address.arn : []));
  const listings = (prefixes.length > 0 ? prefixes : [""]).map((prefix) => cloud[`${kind}s`].list(prefix));
  return (await Promise.all(listings)).flat();
}

export async function surveyEstate(reader: Reader, reach: Reach): Promise<Survey> {
  const { aws, cloud, signal, report } = reader;
  const { prefixes, inventory } = reach;
  const [topics, queues] = await Promise.all([
    arnsInScope("topic", { reach }, reader),
    arnsInScope("queue", { reach }, reader),
  ]);
  const listed = new Set([...topics, ...queues]);
  const hasPrefix = (name: string): boolean => prefixes.length === 0 || prefixes.some((each) => name.startsWith(each));
  const inScope = (arn: string): boolean =>
    shortName(arn, aws) !== arn && hasPrefix(parseArn(arn).name) && (!inventory || listed.has(arn));
  const wanted = (arns: string[]): string[] => [...new Set(arns)].filter((arn) => !inventory || inScope(arn));
  const found = await readNamed(cloud, { topicArns: wanted(topics), queueArns: wanted(queues) }, { signal, report });
  const survey: Survey = { found, missing: new Set(), inScope, reach, held: new Map(), gone: new Set(), findings: [] };
  await addIncoming(survey, reader);
  if (reach.attached || inventory) await addAttached(survey, reader);
  await addNeighbours(survey, reader);
  if (inventory) matchInventory(inventory, survey, aws);
  return survey;
}
