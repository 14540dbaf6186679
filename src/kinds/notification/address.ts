import type { Location } from "../../topology/arn.js";
import { type AddressOf, ownerOf } from "../../topology/resource.js";

type Notification = AddressOf<"notification">;

export const S3 = "s3.amazonaws.com";

/** Several apps and environments may listen to one bucket, so the Id says whose entry it is. */
export function entryIdOf(name: string, owner: { app: string; env: string }): string {
  return `fanout:${ownerOf(owner)}/${name}`;
}

export function notificationKey({ bucket, entryId }: Notification): string {
  return `notification ${bucket} ${entryId}`;
}

export function notificationId({ bucket, name }: Notification): string {
  return `${bucket}/${name}`;
}

export function bucketArn(bucket: string, { partition }: Pick<Location, "partition">): string {
  return `arn:${partition}:s3:::${bucket}`;
}
