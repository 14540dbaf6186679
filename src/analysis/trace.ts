/** Follows one message to every end. The reasoning is the same for declared and for live paths. */

import { deadLetterOf } from "../kinds/shared/redrive.js";
import { destinationOf } from "../topology/requests.js";
import { cross } from "./tracing/crossing.js";
import { misfit } from "./tracing/limits.js";
import type { Path, Survey } from "./tracing/paths.js";
import type { Sample } from "./tracing/samples.js";

export interface Hop {
  path: Path;
  /** What its carrier is given. */
  sample: Sample;
  delivered: boolean;
  reason: string;
  /** It counts as delivered, although something on the way could not be examined. */
  isUnverified: boolean;
  /** It is not even known whether the filters up to here pass the message. */
  isGuess: boolean;
  /** A trigger's filter removes the message from its queue. */
  isDeleted: boolean;
  onward: Hops;
}

export interface Hops {
  hops: Hop[];
  /** There may be more, which could not be listed. */
  partial?: boolean | undefined;
}

export interface Tracing {
  survey: Survey;
  /** Names a topic or a queue, given its ARN. */
  show(arn: string): string;
}

function fallbackOf({ carrier, target }: Path, { show }: Tracing): string {
  const deadLetter = target ? target.deadLetterArn : deadLetterOf(carrier.fields);
  return deadLetter
    ? `; ${target ? "EventBridge" : "SNS"} tries the dead-letter queue ${show(deadLetter)} instead`
    : "";
}

function passesMessagesOn(arn: string): boolean {
  return destinationOf(arn) === "topic" || destinationOf(arn) === "queue";
}

async function take(path: Path, sample: Sample, tracing: Tracing, before: Hop | undefined): Promise<Hop> {
  const { matches, reason, output, isGuess = false, isDeleted = false } = cross(path, sample);
  const via = path.via ? ` (via the topic ${tracing.show(path.via)})` : "";
  const failure = path.obstacle ?? misfit(path, sample, output);
  const stopped = {
    path,
    sample,
    delivered: false,
    isUnverified: false,
    isGuess: false,
    isDeleted,
    onward: { hops: [] },
  };
  if (!matches) return { ...stopped, reason: `${reason}${failure ? `; also, ${failure}` : ""}${via}` };
  if (failure) return { ...stopped, reason: failure + fallbackOf(path, tracing) + via };

  const doubt = path.doubt ?? (before?.isUnverified ? "the hop before it is unverified" : undefined);
  const hop = {
    ...stopped,
    delivered: true,
    reason: reason + via + (doubt && !isGuess ? `, but ${doubt}` : ""),
    isUnverified: isGuess || doubt !== undefined,
    isGuess: isGuess || before?.isGuess === true,
  };
  return output && passesMessagesOn(path.to) ? { ...hop, onward: await follow(path.to, output, tracing, hop) } : hop;
}

/** For a message that the start accepts. Nothing leads back to a rule, a bucket or a topic before it, so this ends. */
export async function follow(arn: string, sample: Sample, tracing: Tracing, before?: Hop): Promise<Hops> {
  const { paths, partial } = await tracing.survey.from(arn);
  return { hops: await Promise.all(paths.map((path) => take(path, sample, tracing, before))), partial };
}

export function allHops({ hops }: Hops): Hop[] {
  return hops.flatMap((hop) => [hop, ...allHops(hop.onward)]);
}
