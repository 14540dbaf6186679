/** `trace --live`: one topic's subscriptions and their queues, whoever made them. It needs no version table. */

import { Examiner } from "../analysis/examiner.js";
import { Network } from "../analysis/network.js";
import { deliveryOf, judged, type Path, sizeOf, whyRefused } from "../analysis/trace.js";
import { FanoutError, hasCode } from "../base/errors.js";
import { inParallel } from "../base/parallel.js";
import { keyOf } from "../kinds/lookup.js";
import type { Subscriber } from "../kinds/subscription/subscriptions.js";
import { declare } from "../migration/declare.js";
import { readMigrations } from "../migration/read.js";
import type { Project } from "../project/project.js";
import { formatArn, parseArn } from "../topology/arn.js";
import type { Message } from "../topology/filter/filter.js";
import type { Live } from "../topology/live.js";
import { optionalProject } from "./optional-project.js";
import type { ProjectOptions } from "./options.js";
import { type AwsSession, liveScope, withAws } from "./session.js";
import { findTopic, type TraceResult, traceResult, unknownTopic } from "./trace-result.js";

/** No topic's limit is lower, so a message this small needs no look at the topic. */
const ALWAYS_FITS_BYTES = 1024;

async function unlessDenied(read: Promise<Live | undefined>): Promise<Live | undefined | "denied"> {
  try {
    return await read;
  } catch (error) {
    if (hasCode(error, "access-denied")) return "denied";
    throw error;
  }
}

/** Undefined if it was unsubscribed since the listing. */
async function livePath(
  topicArn: string,
  { protocol, endpoint, arn }: Subscriber,
  examiner: Examiner,
  { cloud }: AwsSession,
): Promise<Path | undefined> {
  const live = arn ? await unlessDenied(cloud.subscriptions.byArn(arn)) : { fields: {}, pending: true };
  if (!live) return undefined;
  const { fields, pending } = live === "denied" ? { fields: {}, pending: false } : live;
  const subscription = { kind: "subscription", topicArn, protocol, endpoint, fields } as const;
  const destination = pending ? undefined : await examiner.destination(endpoint);
  const judgement = await examiner.judge(deliveryOf(subscription), { pending, destination });
  const queue = protocol === "sqs" && destination !== "missing" ? destination : undefined;
  return { subscription, queue, ...judged(judgement), hasUnknownFilter: live === "denied" };
}

/** Another account's topic may let us subscribe and no more. What this account subscribed can still be listed. */
async function subscribersOf(
  topicArn: string,
  { aws, cloud }: AwsSession,
): Promise<{ subscribers: Subscriber[] | undefined; partial?: true }> {
  const { account, region } = parseArn(topicArn);
  try {
    return { subscribers: await cloud.subscribers(topicArn) };
  } catch (error) {
    if (account === aws.account || !hasCode(error, "access-denied")) throw error;
    const own = (await cloud.subscriptions.own(region)).filter(({ address }) => address.topicArn === topicArn);
    return { subscribers: own.map(({ address, handle }) => ({ ...address, arn: handle })), partial: true };
  }
}

/** The files only lend names here, so a mistake in them stops nothing. */
function declaredNetwork(project: Project, session: AwsSession): Network {
  return new Network(declare(readMigrations(project.migrations, project.root).migrations, liveScope(project, session)));
}

export function traceLive(given: string, message: Message, options: ProjectOptions): Promise<TraceResult> {
  if (!/^(arn:aws[\w-]*:sns:[\w-]+:\d{12}:)?[\w-]+(\.fifo)?$/.test(given)) {
    throw new FanoutError("usage", `"${given}" is neither a topic's name nor its ARN.`, {
      hint: "Give a name such as orders, or arn:aws:sns:REGION:ACCOUNT:NAME.",
    });
  }
  const project = optionalProject(options);
  return withAws(project, options, async (session) => {
    const { aws, cloud } = session;
    const network = project && declaredNetwork(project, session);
    const topicArn = given.startsWith("arn:")
      ? given
      : ((network && findTopic(given, network)) ?? formatArn("topic", given, aws));
    const { subscribers, partial } = await subscribersOf(topicArn, session);
    if (!subscribers) {
      const hint =
        "Check --env and the region. `fanout list topics` shows what exists, and `fanout status` what is pending.";
      throw unknownTopic(given, `in AWS, as ${topicArn}`, network, hint);
    }
    const examiner = new Examiner(cloud, { account: aws.account, attachments: session.sandboxState === undefined });
    const found = await inParallel(subscribers, { ...session, message: "Reading subscriptions" }, (subscriber) =>
      livePath(topicArn, subscriber, examiner, session),
    );
    for (const warning of examiner.warnings()) session.report({ kind: "warning", message: warning });
    const paths = found.flatMap((path) =>
      path ? { ...path, via: network?.topology.sources.get(keyOf(path.subscription))?.via } : [],
    );
    const topic =
      sizeOf(message) > ALWAYS_FITS_BYTES
        ? await unlessDenied(cloud.read({ kind: "topic", arn: topicArn }, { tags: false }))
        : undefined;
    const refused = whyRefused(message, topic === "denied" ? undefined : topic?.fields);
    return { ...traceResult({ topicArn, live: true, refused, paths }, message, aws), ...(partial && { partial }) };
  });
}
