import { SETTINGS } from "../kinds/lookup.js";
import { type JsonAction, UNSIGNED } from "./action.js";
import { INVALID_MESSAGE_BODY_CHAR, SqsError, validateQueueAttributes } from "./fauxqs/parts.js";
import * as fauxqs from "./fauxqs/sqs-actions.js";

type Attributes = Record<string, string>;

// fauxqs leaves out the last range that SQS allows, and so refuses any body with an emoji.
INVALID_MESSAGE_BODY_CHAR.compile("[^\\t\\n\\r\\x20-\\uD7FF\\uE000-\\uFFFD\\u{10000}-\\u{10FFFF}]", "u");

/** A queue has one kind of encryption at a time: turning one on turns the other off. */
function withEncryption(attributes: Attributes): Attributes {
  const managed = attributes.SqsManagedSseEnabled === "true";
  if (!attributes.KmsMasterKeyId) return managed ? { ...attributes, KmsMasterKeyId: "" } : attributes;
  if (managed) throw new SqsError("InvalidAttributeName", "Give KmsMasterKeyId or SqsManagedSseEnabled, not both.");
  return { ...attributes, SqsManagedSseEnabled: "false" };
}

const unchanged = Object.entries(fauxqs).map(([name, action]): [string, JsonAction] => [
  name,
  (body, { sqs }) => action(body, sqs, UNSIGNED),
]);

export const SQS_ACTIONS: Record<string, JsonAction> = {
  ...Object.fromEntries(unchanged),

  createQueue(body, { sqs }) {
    const Attributes = withEncryption((body.Attributes ?? {}) as Attributes);
    return fauxqs.createQueue({ ...body, Attributes }, sqs, UNSIGNED);
  },

  getQueueAttributes(body, { sqs }) {
    const queue = sqs.getQueue(String(body.QueueUrl));
    // Otherwise a message counts as delayed or in flight until the next receive.
    queue?.processTimers();
    const all = fauxqs.getQueueAttributes({ QueueUrl: body.QueueUrl }, sqs).Attributes as Attributes;
    const reuse = all.KmsDataKeyReusePeriodSeconds ?? SETTINGS.queue.get("KmsDataKeyReusePeriodSeconds")?.default;
    const shown = { ...all, KmsDataKeyReusePeriodSeconds: all.KmsMasterKeyId && reuse };
    const names = (body.AttributeNames ?? ["All"]) as string[];
    const wanted = Object.entries(shown).filter(([name]) => names.includes("All") || names.includes(name));
    return { Attributes: Object.fromEntries(wanted.filter(([, value]) => value)) };
  },

  setQueueAttributes(body, { sqs }) {
    const { Attributes: current } = fauxqs.getQueueAttributes({ QueueUrl: body.QueueUrl }, sqs);
    const attributes = (body.Attributes ?? {}) as Attributes;
    for (const name of Object.keys(attributes)) {
      const setting = SETTINGS.queue.get(name);
      const known = setting ? !setting.fifoOnly || current?.FifoQueue : name === "Policy";
      if (!known) throw new SqsError("InvalidAttributeName", `Unknown Attribute ${name}.`);
    }
    validateQueueAttributes(attributes, SqsError);
    sqs.getQueue(String(body.QueueUrl))?.setAttributes(withEncryption(attributes));
    return {};
  },
};
