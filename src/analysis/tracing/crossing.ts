/** Whether each kind of carrier takes a message, and in which form it hands it on. */

import { isObject, type Json, type JsonObject, parseObject } from "../../base/json.js";
import { describeSelection, selects } from "../../kinds/notification/selection.js";
import { DISABLED } from "../../kinds/rule/settings.js";
import { patternsIn } from "../../kinds/trigger/filter.js";
import { parseArn } from "../../topology/arn.js";
import { filterOf } from "../../topology/filter/filter.js";
import { explainFilter } from "../../topology/filter/match.js";
import { quote } from "../../topology/filter/quote.js";
import { matchesAny } from "../../topology/pattern/match.js";
import { readPattern } from "../../topology/pattern/pattern.js";
import type { ResourceOf } from "../../topology/resource.js";
import type { Path } from "./paths.js";
import { bucketEvent, isMadeUp, madeUpKeyIn, queueRecord, type Sample, wrapped } from "./samples.js";
import { inputFor } from "./target-input.js";

interface Match {
  matches: boolean;
  reason: string;
  /** It counts as matching, although that hangs on something unknown. */
  isGuess?: true;
}

export interface Crossing extends Match {
  /** What the far end gets. */
  output?: Sample;
  /** AWS removes the message from its queue. */
  isDeleted?: true;
}

function guess(key: string): Match {
  return {
    matches: true,
    isGuess: true,
    reason: `the filter looks at ${quote(key)}, whose value this trace does not know`,
  };
}

function valueAt(event: JsonObject, key: string): Json | undefined {
  return key
    .split(".")
    .reduce<Json | undefined>((within, step) => (isObject(within) ? within[step] : undefined), event);
}

function explainPatterns(patterns: readonly Json[], event: JsonObject, madeUp: readonly string[] = []): Match {
  const branches = patterns.flatMap((pattern) => readPattern(pattern).branches);
  const judged = branches.map((branch) => ({
    known: branch.filter(({ key }) => !isMadeUp(key, madeUp)),
    unknown: branch.find(({ key }) => isMadeUp(key, madeUp)),
  }));
  const possible = judged.filter(({ known }) => matchesAny([known], event));
  if (possible.some(({ unknown }) => !unknown)) return { matches: true, reason: "the pattern matches" };
  if (possible[0]?.unknown) return guess(possible[0].unknown.key);
  const failed = judged[0]?.known.find((clause) => !matchesAny([[clause]], event));
  if (!failed) return { matches: false, reason: "the pattern does not match" };
  const value = valueAt(event, failed.key);
  const found = value === undefined ? "finds no match at" : `does not take ${quote(value)} for`;
  const others = branches.length > 1 ? ", and no alternative matches" : "";
  return { matches: false, reason: `the pattern ${found} ${quote(failed.key)}${others}` };
}

function throughSubscription({ fields, topicArn }: ResourceOf<"subscription">, sample: Sample): Crossing {
  const filter = filterOf(fields);
  const unknown = filter?.scope === "MessageBody" ? madeUpKeyIn(filter.policy, sample.madeUp) : undefined;
  const match = unknown === undefined ? explainFilter(filter, sample) : guess(unknown);
  return { ...match, output: fields.RawMessageDelivery === "true" ? sample : wrapped(sample, topicArn) };
}

function throughNotification(
  { fields, entryId }: ResourceOf<"notification">,
  path: Path,
  { object }: Sample,
): Crossing {
  const selection = describeSelection(fields);
  if (!object || !selects(fields, object)) return { matches: false, reason: `it takes only ${selection}` };
  // S3 notifies only within the bucket's own region.
  const output = bucketEvent(object, path.from, entryId, parseArn(path.to).region);
  return { matches: true, reason: `it takes ${selection}`, output };
}

function firing({ fields }: ResourceOf<"rule">, event: Sample): Match {
  const { State, EventPattern, ScheduleExpression } = fields;
  if (State === DISABLED) return { matches: false, reason: "the rule is disabled" };
  if (event.isScheduled) return { matches: true, reason: `it fires at ${ScheduleExpression}` };
  if (!EventPattern) return { matches: false, reason: "the rule has only a schedule, and matches no event" };
  return explainPatterns([EventPattern], parseObject(event.body), event.madeUp);
}

function throughRule(rule: ResourceOf<"rule">, { target }: Path, event: Sample): Crossing {
  const match = firing(rule, event);
  if (!match.matches) return match;
  const output = inputFor(rule.fields[target?.field ?? ""], event, rule.arn);
  return typeof output === "string" ? { matches: false, reason: output } : { ...match, output };
}

function throughTrigger({ fields, queueArn }: ResourceOf<"trigger">, sample: Sample): Crossing {
  if (fields.Enabled === "false")
    return { matches: false, reason: "the trigger is disabled, so it waits in the queue" };
  const patterns = patternsIn(fields.FilterCriteria);
  if (patterns.length === 0) return { matches: true, reason: "the trigger has no filter" };
  const { record, madeUp } = queueRecord(sample, queueArn);
  // A pattern for JSON never takes a plain body, nor the reverse, whatever its conditions are.
  const fitting = patterns.filter(
    ({ body }) => body === undefined || madeUp.includes("body") || isObject(body) === isObject(record.body),
  );
  const misfit = `the body is ${isObject(record.body) ? "JSON, and the pattern is for plain text" : "plain text, and the pattern is for JSON"}`;
  const match = fitting.length > 0 ? explainPatterns(fitting, record, madeUp) : { matches: false, reason: misfit };
  if (match.matches) return match;
  const isWrapped = valueAt(record, "body.Type") === "Notification";
  const note = isWrapped ? " (the body is SNS's wrapper, since delivery is not raw)" : "";
  return { matches: false, isDeleted: true, reason: `${match.reason}${note}, so Lambda deletes the message` };
}

export function cross(path: Path, sample: Sample): Crossing {
  const { carrier } = path;
  if (path.hasUnknownFilter) {
    const reason = `access to the ${carrier.kind} is denied, so any filter that it has is unknown`;
    // Whether it is raw is unknown too, and so is the form of the body.
    return { matches: true, isGuess: true, reason, output: {} };
  }
  switch (carrier.kind) {
    case "subscription":
      return throughSubscription(carrier, sample);
    case "notification":
      return throughNotification(carrier, path, sample);
    case "rule":
      return throughRule(carrier, path, sample);
    case "trigger":
      return throughTrigger(carrier, sample);
  }
}
