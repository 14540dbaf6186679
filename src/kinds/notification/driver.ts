import type { Connection } from "../../aws/connection.js";
import { unlessMissing } from "../../aws/errors.js";
import { FanoutError } from "../../base/errors.js";
import { isObject, type JsonObject, listOf } from "../../base/json.js";
import { type AddressOf, patched, type Resource, statementsOf } from "../../topology/resource.js";
import type { Attached, Driver } from "../kind.js";
import { notificationId } from "./address.js";
import type { Buckets } from "./buckets.js";
import { entriesOf, fieldsIn } from "./document.js";
import { obstaclesIn } from "./preflight.js";

type Notification = AddressOf<"notification">;

/** S3's own guide writes `arn:aws:s3:*:*:NAME`. A pattern within the name names no bucket that could be asked. */
const BUCKET_ARN = /^arn:[\w*-]+:s3:\*?:\*?:([\w.-]+)$/;

function bucketsAdmittedBy({ Effect, Condition }: JsonObject): string[] {
  if (Effect !== "Allow" || !isObject(Condition)) return [];
  const tests = Object.values(Condition).filter(isObject).flatMap(Object.entries);
  const sources = tests.flatMap(([key, values]) => (key.toLowerCase() === "aws:sourcearn" ? listOf(values) : []));
  return sources.flatMap((arn) => BUCKET_ARN.exec(String(arn))?.[1] ?? []);
}

export function driver(aws: Connection): Driver<Notification> {
  // Every deletion looks for senders, and most have no bucket to load S3's client for.
  const buckets = async (): Promise<Buckets> => aws.shared((await import("./buckets.js")).Buckets);

  async function sendersTo(arn: string, bucket: string): Promise<Attached<Notification>[]> {
    const { document = {} } = await (await buckets()).find(bucket);
    return entriesOf(document)
      .filter(({ fields }) => fields.DestinationArn === arn)
      .map(({ id }) => ({ address: { kind: "notification", bucket, entryId: id, name: id } }));
  }

  return {
    async read({ bucket, entryId }) {
      const { document = {} } = await (await buckets()).find(bucket);
      const fields = fieldsIn(document, entryId);
      return fields && { fields };
    },
    async create({ bucket, entryId, fields }) {
      await (await buckets()).change(bucket, entryId, () => fields);
      return undefined;
    },
    async update(notification, patch) {
      await (await buckets()).change(notification.bucket, notification.entryId, (current) => {
        if (current) return patched(current, patch);
        throw new FanoutError("not-found", `notification ${notificationId(notification)} is gone from its bucket.`);
      });
    },
    async delete({ bucket, entryId }) {
      await unlessMissing((await buckets()).change(bucket, entryId, () => undefined));
      return undefined;
    },
    async attachedTo(resource: Resource) {
      if (resource.kind !== "queue" && resource.kind !== "topic") return [];
      const named = new Set(statementsOf(resource.fields).flatMap(bucketsAdmittedBy));
      return (await Promise.all([...named].map((bucket) => sendersTo(resource.arn, bucket)))).flat();
    },
    async preflight(notification, target) {
      const found = await (await buckets()).find(notification.bucket);
      return { obstacles: obstaclesIn(found, notification, target), warnings: [] };
    },
  };
}
