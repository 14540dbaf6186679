/** What the declared and the live trace share. */

import type { Network } from "../analysis/network.js";
import { follow, type Path, type Verdict } from "../analysis/trace.js";
import { FanoutError } from "../base/errors.js";
import { didYouMean } from "../files/suggest.js";
import { withoutFifo } from "../kinds/shared/declare/names.js";
import { endpointId } from "../kinds/subscription/address.js";
import { type Location, parseArn } from "../topology/arn.js";
import type { Message } from "../topology/filter/filter.js";

export interface TracedRoute extends Verdict {
  /** A queue in this account and region by its physical name; anything else as SNS lists it. */
  endpoint: string;
  protocol: string;
  /** The topic through which `toTopic` implies this route. */
  via?: string;
  /** Something on the way could not be examined. It counts as delivering, and the reason says what is unknown. */
  unverified?: true;
}

export interface TraceResult {
  topic: string;
  live: boolean;
  /** Why Publish itself would fail. */
  refused?: string;
  /** The topic's owner hides its subscribers, so only this account's are listed. */
  partial?: true;
  routes: TracedRoute[];
}

/** The ARN of the declared topic with this logical name, or else with this physical name or ARN. */
export function findTopic(given: string, network: Network): string | undefined {
  const arns = network.topicArns();
  return (
    arns.findLast((arn) => arn === given || network.nameOf(arn) === withoutFifo(given)) ??
    arns.find((arn) => parseArn(arn).name === given || arn === network.asIfHere(given))
  );
}

export function unknownTopic(given: string, where: string, network: Network | undefined, hint: string): FanoutError {
  const names = network?.topicArns().flatMap((arn) => [network.nameOf(arn), parseArn(arn).name]) ?? [];
  const guess = names.includes(given) ? "" : didYouMean(given, names);
  return new FanoutError("unknown-topic", `There is no topic "${given}" ${where}.${guess}`, { hint });
}

function reservation({ doubt, hasUnknownFilter }: Path, { reason }: Verdict): Partial<TracedRoute> {
  if (hasUnknownFilter) {
    return { reason: "access to the subscription is denied, so any filter that it has is unknown", unverified: true };
  }
  return doubt ? { reason: `${reason}, but ${doubt}`, unverified: true } : {};
}

export function traceResult(
  { topicArn, live, refused, paths }: { topicArn: string; live: boolean; refused?: string | undefined; paths: Path[] },
  message: Message,
  here: Location,
): TraceResult {
  const show = (arn: string): string => endpointId(arn, here);
  const routes = paths.map((path): TracedRoute => {
    const { subscription, via } = path;
    const verdict = refused ? { delivered: false, reason: refused } : follow(path, message, show);
    return {
      endpoint: show(subscription.endpoint),
      protocol: subscription.protocol,
      ...verdict,
      ...(via && { via: show(via) }),
      ...(verdict.delivered && reservation(path, verdict)),
    };
  });
  routes.sort((a, b) => Number(a.endpoint > b.endpoint) - Number(a.endpoint < b.endpoint));
  return { topic: show(topicArn), live, ...(refused && { refused }), routes };
}
