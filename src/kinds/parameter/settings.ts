import { formatArn, type Location, partitionOf } from "../../topology/arn.js";
import { settingsTable, TEXT } from "../../topology/settings.js";

export const PARAMETER_SETTINGS = settingsTable({
  Value: { type: TEXT, description: "The URL, ARN or name that it holds." },
  Type: { type: TEXT, default: "String", description: "Always String, in one that a migration makes." },
});

/** The ARN of the queue, if the text is its URL in AWS. */
export function queueOfUrl(text: string): string | undefined {
  const [, region, account, name] =
    /^https:\/\/sqs\.([\w-]+)\.amazonaws\.[a-z.]+\/(\d{12})\/([\w.-]+)$/.exec(text) ?? [];
  if (!region || !account || !name) return undefined;
  return formatArn("queue", name, { partition: partitionOf(region), region, account });
}

/** The ARNs that a value may stand for. A bare name does not tell a queue from a topic. */
export function meantBy(value: string, here: Location): string[] {
  if (value.startsWith("arn:")) return [value];
  const queue = queueOfUrl(value);
  return queue ? [queue] : [formatArn("queue", value, here), formatArn("topic", value, here)];
}
