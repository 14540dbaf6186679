import { Network } from "../analysis/network.js";
import { declaredPath, whyRefused } from "../analysis/trace.js";
import { FanoutError } from "../base/errors.js";
import { toMessageAttributes } from "../topology/filter/attributes.js";
import type { Message } from "../topology/filter/filter.js";
import { assumedBy, readDeclared } from "./declared.js";
import type { ProjectOptions } from "./options.js";
import { findTopic, type TraceResult, traceResult, unknownTopic } from "./trace-result.js";

export interface TraceOptions extends ProjectOptions {
  /** A logical name, a physical name or an ARN. */
  topic: string;
  /** Plain values or Publish's own shape, as an object or as JSON text. */
  attributes?: object | string | undefined;
  body?: string | undefined;
  /** Follow the subscriptions that AWS holds, other projects' included, instead of the declared ones. */
  live?: boolean | undefined;
}

function sampleOf({ attributes: given = {}, body }: TraceOptions): Message {
  const { attributes, problems } = toMessageAttributes(given);
  if (problems.length === 0) return { attributes, body };
  throw new FanoutError("invalid-attributes", `SNS would not take these attributes:\n  ${problems.join("\n  ")}`, {
    hint: `Write them as in --attributes '{"type": "order_paid", "total": 5}'.`,
  });
}

/** Who would receive this message, and why the others would not. Nothing is published. */
export async function trace(options: TraceOptions): Promise<TraceResult> {
  const message = sampleOf(options);
  if (options.live) return (await import("./trace-live.js")).traceLive(options.topic, message, options);
  const { project, topology } = readDeclared(options);
  const network = new Network(topology, assumedBy(project));
  const topicArn = findTopic(options.topic, network);
  if (!topicArn) {
    const hint = "Give a topic that the migrations create or use. For any other, add --live.";
    throw unknownTopic(options.topic, `in the environment ${project.env}`, network, hint);
  }
  const paths = network.linksFrom(topicArn).map((link) => declaredPath(link, network));
  const refused = whyRefused(message, network.node(topicArn)?.fields);
  return traceResult({ topicArn, live: false, refused, paths }, message, topology.scope);
}
