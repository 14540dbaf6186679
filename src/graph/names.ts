/** What a node is called: by a short name in the graph's own account and region, and by its ARN anywhere else. */

import { isFifo, type Location, parseArn } from "../topology/arn.js";
import type { GraphNode } from "./graph.js";

export type Named = Pick<GraphNode, "id" | "kind" | "name" | "fifo" | "protocol">;

/** The kinds that live in an account and a region, and how their ARNs start. */
const REGIONAL: Partial<Record<GraphNode["kind"], { service: string; prefix: string }>> = {
  topic: { service: "sns", prefix: "" },
  queue: { service: "sqs", prefix: "" },
  rule: { service: "events", prefix: "rule/" },
  function: { service: "lambda", prefix: "function:" },
  alarm: { service: "cloudwatch", prefix: "alarm:" },
  parameter: { service: "ssm", prefix: "parameter/" },
};

function regional(arn: string): { kind: GraphNode["kind"]; name: string } | undefined {
  const { service, name } = parseArn(arn);
  const found = Object.entries(REGIONAL).find(([, form]) => form.service === service && name.startsWith(form.prefix));
  if (!found || !arn.startsWith("arn:")) return undefined;
  const [kind, rest] = [found[0] as GraphNode["kind"], name.slice(found[1].prefix.length)];
  return { kind, name: kind === "parameter" && rest.includes("/") ? `/${rest}` : rest };
}

/** An ARN's last part, without the type of resource. Any other text is left as it is. */
export function bareName(name: string): string {
  if (!name.startsWith("arn:")) return name;
  return regional(name)?.name ?? parseArn(name).name.replace(/^(deliverystream|endpoint)\//, "");
}

/** Undefined for what is the same from every account, such as a bucket or a URL. */
export function arnOfNode({ kind, name }: Pick<Named, "kind" | "name">, here: Location): string | undefined {
  if (name.startsWith("arn:")) return regional(name) && name;
  const form = REGIONAL[kind];
  const { partition, region, account } = here;
  return form && `arn:${partition}:${form.service}:${region}:${account}:${form.prefix}${name.replace(/^\//, "")}`;
}

export function namedByArn(arn: string, here: Location): Named {
  const { service, region, account, name: last } = parseArn(arn);
  if (service === "s3") return { id: `bucket:${last}`, kind: "bucket", name: last };
  const found = regional(arn);
  if (!found) return { id: `${service}:${arn}`, kind: "endpoint", name: arn, protocol: service };
  const { kind } = found;
  const name = region === here.region && account === here.account ? found.name : arn;
  // A function has the id that it has as a subscription's endpoint, so that the two are one node.
  if (kind === "function") return { id: `lambda:${arn}`, kind, name, protocol: "lambda" };
  const isOrdered = (kind === "topic" || kind === "queue") && isFifo(last);
  return { id: `${kind}:${name}`, kind, name, ...(isOrdered && { fifo: true }) };
}
