/** Reads what is in scope, and just enough of what it is wired to. */

import { type Found, readEstate } from "../../analysis/estate.js";
import type { Connection } from "../../aws/connection.js";
import { hasCode } from "../../base/errors.js";
import type { Finding } from "../../base/finding.js";
import { inParallel } from "../../base/parallel.js";
import type { Report } from "../../base/progress.js";
import type { AwsCloud } from "../../kinds/cloud.js";
import { describe, keyOf } from "../../kinds/lookup.js";
import { whyDenied } from "../../kinds/shared/denied.js";
import { deadLetterOf } from "../../kinds/shared/redrive.js";
import { queuesWrittenBy } from "../../kinds/subscription/address.js";
import { type OwnSubscription, ownSubscriptions } from "../../kinds/subscription/own.js";
import { parseArn, shortName } from "../../topology/arn.js";
import type { Live } from "../../topology/live.js";
import { type Address, statementsOf } from "../../topology/resource.js";
import { warning } from "../draft.js";

export interface Survey {
  /** By key: what is in scope, its subscriptions, and the topics and queues of this account that those refer to. */
  found: Map<string, Found>;
  /** The ARNs that are referred to, and that AWS says do not exist. */
  missing: Set<string>;
  inScope(arn: string): boolean;
  findings: Finding[];
}

interface Reader {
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
  for (const region of new Set([aws.region, ...regionsInPolicies(survey)])) {
    for (const listed of await listedIn(region, survey, reader)) {
      const { address } = listed;
      const concerned = [address.topicArn, address.endpoint].some(survey.inScope);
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

function referredToBy({ address, fields }: Found): (string | undefined)[] {
  if (address.kind !== "subscription") return [deadLetterOf(fields)];
  return [address.topicArn, ...queuesWrittenBy({ ...address, fields })];
}

async function addNeighbours(survey: Survey, reader: Reader): Promise<void> {
  const { aws, cloud } = reader;
  const arns = [...new Set([...survey.found.values()].flatMap(referredToBy))].filter(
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

export async function surveyEstate(reader: Reader, prefix = ""): Promise<Survey> {
  const { aws, cloud, signal, report } = reader;
  const survey: Survey = {
    found: await readEstate(cloud, { prefix, signal, report }),
    missing: new Set(),
    inScope: (arn) => shortName(arn, aws) !== arn && parseArn(arn).name.startsWith(prefix),
    findings: [],
  };
  await addIncoming(survey, reader);
  await addNeighbours(survey, reader);
  return survey;
}
