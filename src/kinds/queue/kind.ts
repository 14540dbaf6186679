import { isFifo, shortName } from "../../topology/arn.js";
import type { Live } from "../../topology/live.js";
import { DEFAULT_TOPIC_SID } from "../../topology/policy.js";
import { type AddressOf, type Fields, ofKind, STATEMENT } from "../../topology/resource.js";
import type { Topology } from "../../topology/topology.js";
import type { Kind } from "../kind.js";
import { ADVICE } from "../shared/advice.js";
import { excessOf } from "../shared/limits.js";
import { deadLetterOf, misplacedDeadLetters } from "../shared/redrive.js";
import { declaring } from "./declare.js";
import { permissions } from "./permissions.js";
import { QUEUE_SETTINGS } from "./settings.js";

/** A sender may delay any message this long, whatever the queue's own delay (SQS API reference, SendMessage). */
const LONGEST_DELAY_S = 900;

function hiddenSeconds({ fields }: Live): number {
  const visibility = Number(fields.VisibilityTimeout ?? QUEUE_SETTINGS.get("VisibilityTimeout")?.default);
  return Math.max(visibility, LONGEST_DELAY_S);
}

/** The successor is subscribed before the old queue is cut off, or messages would fall between the two. */
function warningsOnMoving(from: string, to: string, { resources, scope }: Topology): string[] {
  const keepsOrder = isFifo(from) && isFifo(to);
  if (!keepsOrder || !ofKind(resources, "subscription").some(({ endpoint }) => endpoint === to)) return [];
  const [old, successor] = [shortName(from, scope), shortName(to, scope)];
  return [
    `Messages moved from ${old} keep their order, but arrive behind newer ones that ${successor} gets from SNS. For strict order, pause the publishers or let ${old} drain first.`,
  ];
}

function signsOfOthers({ fields }: Live, isOurs: (field: string) => boolean): string[] {
  return Object.keys(fields)
    .filter((field) => field.startsWith(STATEMENT) && !isOurs(field) && field !== STATEMENT + DEFAULT_TOPIC_SID)
    .map((field) => `its policy has someone else's statement, ${field.slice(STATEMENT.length)}`);
}

export const queue: Kind<AddressOf<"queue">> = {
  key: ({ arn }) => arn,
  id: ({ arn }, here) => shortName(arn, here),
  ownership: "tag",
  settings: QUEUE_SETTINGS,
  declaring,
  links({ arn, fields }) {
    // SQS moves dead letters itself, so their queue need not admit anyone (SQS guide, on dead-letter queues).
    const to = deadLetterOf(fields);
    return to ? [{ is: "delivers", from: arn, to, field: "RedrivePolicy" }] : [];
  },
  permissions,
  advice: ADVICE,
  driver: async (aws) => (await import("./driver.js")).driver(aws),
  // Our receives count towards maxReceiveCount like anyone's (SQS guide, on dead-letter queues).
  holding: { hiddenSeconds, whileMoving: { RedrivePolicy: null }, warningsOnMoving },
  hiddenFromOtherAccounts: true,
  irreplaceable: true,
  standIn: ({ arn }): Fields => (isFifo(arn) ? { ContentBasedDeduplication: "true" } : {}),
  signsOfOthers,
  obstacles({ resource, live, patch }, scope) {
    const name = shortName(resource.arn, scope);
    return [...excessOf("queue", name, live, patch), ...misplacedDeadLetters(`queue ${name}`, resource.fields, scope)];
  },
};
