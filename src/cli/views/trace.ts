import type { TracedRoute, TraceResult } from "../../api/trace-result.js";
import { count } from "../../base/units.js";
import { type Paint, printable, table } from "../terminal.js";

function mark({ delivered, unverified }: TracedRoute): string {
  return unverified ? "maybe" : delivered ? "yes" : "no";
}

interface Wording {
  what: string;
  receiver: string;
  whenEmpty: string;
  whenUnreached: string;
  elsewhere: string;
}

const OF_TOPIC: Wording = {
  what: "A message to",
  receiver: "subscriber",
  whenEmpty: "the topic has no subscriptions",
  whenUnreached: "Publish succeeds all the same",
  elsewhere: "Other projects may subscribe too",
};

const OF_OTHER_STARTS: Record<string, Wording> = {
  rule: {
    what: "An event for",
    receiver: "target",
    whenEmpty: "the rule has no targets",
    whenUnreached: "PutEvents succeeds all the same",
    elsewhere: "The rule may have other people's targets too",
  },
  bucket: {
    what: "An event in",
    receiver: "destination",
    whenEmpty: "the bucket has no notifications",
    whenUnreached: "S3 reports no error",
    elsewhere: "The bucket may have other people's notifications too",
  },
};

function outcome({ routes, live }: TraceResult, wording: Wording, paint: Paint): string {
  const reached = routes.filter(({ delivered }) => delivered).length;
  const unsure = routes.filter(({ unverified }) => unverified).length;
  if (reached > 0) {
    const amount = unsure > 0 ? `${reached - unsure} to ${reached}` : reached;
    return paint("green", `It reaches ${amount} of ${count(routes.length, wording.receiver)}.`);
  }
  const why = routes.length === 0 ? wording.whenEmpty : wording.whenUnreached;
  const scope = routes.some(({ app }) => app) ? " in these projects" : " in this project";
  const others = live ? "" : `\n${wording.elsewhere}: --live shows them.`;
  return `${paint("red", `It reaches nobody${live ? "" : scope}: ${why}.`)}${others}`;
}

function rowsOf(routes: readonly TracedRoute[], depth = 0): string[][] {
  const indent = depth === 0 ? "" : `${"   ".repeat(depth - 1)}-> `;
  return routes.flatMap((route) => {
    const unlisted = route.partial && route.protocol === "sns" ? "; its subscribers may not all be listed" : "";
    const name = `${indent}${route.endpoint}${route.app ? ` (${route.app})` : ""}`;
    return [[`  ${mark(route)}`, name, route.reason + unlisted], ...rowsOf(route.next ?? [], depth + 1)];
  });
}

/** The queues from which a trigger's filter removes the message. */
function emptied(routes: readonly TracedRoute[]): string[] {
  return routes.flatMap(({ endpoint, next = [] }) => (next.some(({ deleted }) => deleted) ? endpoint : emptied(next)));
}

export function traceText(result: TraceResult, paint: Paint): string {
  const { topic, live, refused, routes } = result;
  const wording = (topic.includes(":") && OF_OTHER_STARTS[topic.replace(/:.*/, "")]) || OF_TOPIC;
  const heading = paint(
    "bold",
    printable(`${wording.what} ${topic}, ${live ? "as AWS is now" : "as the migrations declare it"}`),
  );
  if (refused) return `${heading}\n\n${paint("red", `${refused}. It reaches nobody.`)}`;
  const unlisted = "This account may not list the topic's subscribers, so any besides its own are unverified.";
  const reach = result.partial ? paint("yellow", unlisted) : outcome(result, wording, paint);
  const losses = emptied(routes).map((queue) =>
    paint("red", printable(`Lambda deletes it from ${queue}, unprocessed.`)),
  );
  return [heading, table(rowsOf(routes)), [reach, ...losses].join("\n")].filter(Boolean).join("\n\n");
}
