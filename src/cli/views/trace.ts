import type { TracedRoute, TraceResult } from "../../api/trace-result.js";
import { count } from "../../base/units.js";
import { type Paint, printable, table } from "../terminal.js";

function mark({ delivered, unverified }: TracedRoute): string {
  return unverified ? "maybe" : delivered ? "yes" : "no";
}

function outcome({ routes, live }: TraceResult, paint: Paint): string {
  const reached = routes.filter(({ delivered }) => delivered).length;
  const unsure = routes.filter(({ unverified }) => unverified).length;
  if (reached > 0) {
    const amount = unsure > 0 ? `${reached - unsure} to ${reached}` : reached;
    return paint("green", `It reaches ${amount} of ${count(routes.length, "subscriber")}.`);
  }
  const why = routes.length === 0 ? "the topic has no subscriptions" : "Publish succeeds all the same";
  const others = live ? "" : "\nOther projects may subscribe too: --live shows them.";
  return `${paint("red", `It reaches nobody${live ? "" : " in this project"}: ${why}.`)}${others}`;
}

export function traceText(result: TraceResult, paint: Paint): string {
  const { topic, live, refused, routes } = result;
  const heading = paint(
    "bold",
    printable(`A message to ${topic}, ${live ? "as AWS is now" : "as the migrations declare it"}`),
  );
  if (refused) return `${heading}\n\n${paint("red", `${refused}. It reaches nobody.`)}`;
  const rows = table(routes.map((route) => [`  ${mark(route)}`, route.endpoint, route.reason]));
  const unlisted = "This account may not list the topic's subscribers, so any besides its own are unverified.";
  return [heading, rows, result.partial ? paint("yellow", unlisted) : outcome(result, paint)]
    .filter(Boolean)
    .join("\n\n");
}
