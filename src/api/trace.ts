import { Network } from "../analysis/network.js";
import { DeclaredSurvey } from "../analysis/tracing/declared-survey.js";
import { findStart, type Given, parseStart } from "../analysis/tracing/starts.js";
import { FanoutError } from "../base/errors.js";
import { toMessageAttributes } from "../topology/filter/attributes.js";
import { assumedBy, readDeclared } from "./declared.js";
import type { ProjectOptions } from "./options.js";
import { otherNetworksOfEach, refuseLiveWithOthers } from "./other-networks.js";
import { type TraceResult, traceResult, unknownStart } from "./trace-result.js";

export interface TraceOptions extends ProjectOptions {
  /** The start: a topic's logical name, physical name or ARN, or `rule:NAME`, or `bucket:NAME`. */
  topic: string;
  /** Plain values or Publish's own shape, as an object or as JSON text. */
  attributes?: object | string | undefined;
  /** For a rule, the whole event as JSON. */
  body?: string | undefined;
  /** For a bucket, the object's key. */
  key?: string | undefined;
  /** For a bucket, what happens to the object: `s3:ObjectCreated:Put` by default. */
  event?: string | undefined;
  /** Follow the routes that AWS holds, other projects' included, instead of the declared ones. */
  live?: boolean | undefined;
  /** The folders of other projects, whose declared routes are followed too. */
  with?: readonly string[] | undefined;
}

function givenIn({ attributes: written = {}, body, key, event }: TraceOptions): Given {
  const { attributes, problems } = toMessageAttributes(written);
  if (problems.length === 0) return { attributes, body, key, event };
  throw new FanoutError("invalid-attributes", `SNS would not take these attributes:\n  ${problems.join("\n  ")}`, {
    hint: `Write them as in --attributes '{"type": "order_paid", "total": 5}'.`,
  });
}

/** Who would receive this message, and why the others would not. Nothing is published. */
export async function trace(options: TraceOptions): Promise<TraceResult> {
  refuseLiveWithOthers(options);
  const given = givenIn(options);
  const start = parseStart(options.topic);
  if (options.live) return (await import("./trace-live.js")).traceLive(start, given, options);
  const { project, topology } = readDeclared(options);
  const own = new Network(topology, assumedBy(project));
  const [others = []] = otherNetworksOfEach([project], options);
  const networks = [own, ...others];
  const arn = networks.map((network) => findStart(start, network)).find(Boolean);
  if (!arn) {
    const hint = `Give a ${start.kind} that the migrations create or use. For any other, add --live.`;
    throw unknownStart(start, `in the environment ${project.env}`, networks, hint);
  }
  const declared = networks.map((network) =>
    start.kind === "topic" ? network.node(arn) : network.topology.resources.get(arn),
  );
  const fields = declared.find(Boolean)?.fields;
  const survey = new DeclaredSurvey(own, others);
  return traceResult({ kind: start.kind, arn, fields }, given, { survey, here: topology.scope, live: false });
}
