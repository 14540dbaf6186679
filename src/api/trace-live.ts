/** `trace --live`: one topic's subscriptions and their queues, whoever made them. It needs no version table. */

import { Network } from "../analysis/network.js";
import { queueObstacle, sizeOf, whyRefused } from "../analysis/trace.js";
import { FanoutError, hasCode } from "../base/errors.js";
import { inParallel } from "../base/parallel.js";
import { keyOf } from "../kinds/lookup.js";
import type { Subscriber } from "../kinds/subscription/subscriptions.js";
import { declare } from "../migration/declare.js";
import { readMigrations } from "../migration/read.js";
import type { Project } from "../project/project.js";
import { permitsDelivery } from "../topology/access.js";
import { formatArn, parseArn } from "../topology/arn.js";
import type { Message } from "../topology/filter/filter.js";
import type { Live } from "../topology/live.js";
import { statementsOf } from "../topology/resource.js";
import { optionalProject } from "./optional-project.js";
import type { ProjectOptions } from "./options.js";
import { type AwsSession, liveScope, withAws } from "./session.js";
import { findTopic, type SeenPath, type TraceResult, traceResult, unknownTopic } from "./trace-result.js";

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
  { aws, cloud }: AwsSession,
): Promise<SeenPath | undefined> {
  const bare = { kind: "subscription", topicArn, protocol, endpoint, fields: {} } as const;
  const live = arn ? await unlessDenied(cloud.subscriptions.byArn(arn)) : { fields: {}, pending: true };
  if (!live) return undefined;
  if (live !== "denied" && live.pending) {
    return { subscription: bare, obstacle: "its endpoint has not confirmed the subscription" };
  }
  const path: SeenPath =
    live === "denied"
      ? { subscription: bare, doubt: "access to the subscription is denied, so any filter that it has is unknown" }
      : { subscription: { ...bare, fields: live.fields } };
  if (protocol !== "sqs") return path;

  const queue = await unlessDenied(cloud.read({ kind: "queue", arn: endpoint }, { tags: false }));
  // SQS tells a stranger that a queue does not exist, whether or not it does.
  if (queue === "denied" || (!queue && parseArn(endpoint).account !== aws.account)) {
    return { doubt: "no filter stops it, but the queue and its policy cannot be read from here", ...path };
  }
  if (!queue) return { ...path, obstacle: "the queue does not exist" };
  const permitted = permitsDelivery(statementsOf(queue.fields), endpoint, topicArn);
  return { ...path, queue: queue.fields, obstacle: queueObstacle(queue.fields, permitted) };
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
    const subscribers = await cloud.subscribers(topicArn);
    if (!subscribers) {
      const hint =
        "Check --env and the region. `fanout list topics` shows what exists, and `fanout status` what is pending.";
      throw unknownTopic(given, `in AWS, as ${topicArn}`, network, hint);
    }
    const found = await inParallel(subscribers, { ...session, message: "Reading subscriptions" }, (subscriber) =>
      livePath(topicArn, subscriber, session),
    );
    const paths = found.flatMap((path) =>
      path ? { ...path, via: network?.topology.sources.get(keyOf(path.subscription))?.via } : [],
    );
    const topic =
      sizeOf(message) > ALWAYS_FITS_BYTES
        ? await unlessDenied(cloud.read({ kind: "topic", arn: topicArn }, { tags: false }))
        : undefined;
    const refused = whyRefused(message, topic === "denied" ? undefined : topic?.fields);
    return traceResult({ topicArn, live: true, refused, paths }, message, aws);
  });
}
