/** cyclone_lariat's `topic(…)`, `queue(…)`, `custom_topic(…)` and `custom_queue(…)`. */

import type { JsonObject } from "../../base/json.js";
import { formatArn, isFifo } from "../../topology/arn.js";
import type { Conventional, Scope } from "../../topology/model.js";
import { conventionalTags } from "../../topology/naming.js";
import { conventionalLogical, ENV, type Wanted } from "../names.js";
import { Beyond, Call, textOf, type Value } from "./values.js";

export interface LariatResource extends Wanted {
  /** Those that the gem gives it. */
  tags: Record<string, string>;
  settings: JsonObject;
}

const OPTIONS = [
  "fifo",
  "kind",
  "content_based_deduplication",
  "publisher",
  "instance",
  "aws_region",
  "aws_account_id",
];

/** Throws a `Beyond` if the call has more than it should. */
export function expectShape({ name, args, options }: Call, positional: number, keys: readonly string[]): void {
  const stray = [...options.keys()].find((key) => !keys.includes(key));
  if (stray) throw new Beyond(`${name} has no option ${stray}`);
  if (args.length > positional) throw new Beyond();
}

function flagOf(value: Value | undefined): boolean {
  if (value instanceof Beyond) throw value;
  if (typeof value !== "boolean" && value !== undefined && value !== null) throw new Beyond();
  return value === true;
}

function standard(call: Call, kind: Wanted["kind"], publisher: string, scope: Scope): LariatResource {
  expectShape(call, 1, kind === "queue" ? [...OPTIONS, "dest"] : OPTIONS);
  const { args, options } = call;
  const option = (key: string): string | undefined =>
    (options.get(key) ?? null) === null ? undefined : textOf(options.get(key), key);
  const sort = option("kind") ?? "event";
  if (sort !== "event" && sort !== "command") throw new Beyond(`The kind ${sort} is neither event nor command`);
  if (!options.has("fifo")) throw new Beyond("fifo is missing");
  const [fifo, dest, instance = ENV] = [flagOf(options.get("fifo")), option("dest"), option("instance")];
  const conventional: Conventional = {
    type: textOf(args[0] ?? (kind === "queue" ? "all" : null), "The type"),
    kind: sort,
    publisher: option("publisher") ?? publisher,
    ...(dest && { dest }),
  };
  const logical = conventionalLogical(kind, conventional);
  const pattern = `${instance}-${logical}${fifo ? ".fifo" : ""}`;
  const [region, account] = [option("aws_region"), option("aws_account_id")];
  const place = { partition: "${partition}", region: region ?? "${region}", account: account ?? "${account}" };
  return {
    kind,
    pattern,
    conventional: instance === ENV ? conventional : undefined,
    arn: region || account ? formatArn(kind, pattern, place) : undefined,
    tags: conventionalTags({ kind, logical, fifo, conventional }, { ...scope, env: instance }),
    settings: flagOf(options.get("content_based_deduplication")) ? { contentBasedDeduplication: true } : {},
  };
}

/** `publisher` is the configured one. */
export function lariatResource(value: Value | undefined, publisher: string, scope: Scope): LariatResource {
  if (!(value instanceof Call) || !/^(custom_)?(topic|queue)$/.test(value.name)) {
    throw value instanceof Beyond ? value : new Beyond();
  }
  const kind = value.name.endsWith("topic") ? "topic" : "queue";
  if (value.name === kind) return standard(value, kind, publisher, scope);
  expectShape(value, 1, []);
  const name = textOf(value.args[0], "The name");
  return { kind, pattern: name, tags: { standard: "false", name, fifo: String(isFifo(name)) }, settings: {} };
}
