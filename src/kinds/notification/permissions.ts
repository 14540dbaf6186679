import { needingAll } from "../../topology/iam/need.js";
import type { AddressOf } from "../../topology/resource.js";
import type { Permissions } from "../kind.js";
import { bucketArn } from "./address.js";

const READ = { sid: "ReadNotifications", actions: ["s3:GetBucketNotification"] };
const MANAGE = { sid: "ManageNotifications", actions: ["s3:PutBucketNotification"] };

/** There is no `anyName`: a bucket's name follows no pattern of ours, and the right covers other people's entries too. */
export const permissions: Permissions<AddressOf<"notification">> = {
  needs({ bucket }, { is }, { scope }) {
    if (is === "operate") return [];
    return needingAll(is === "read" ? READ : MANAGE, bucketArn(bucket, scope));
  },
  // The policy of a queue or topic that is to be deleted may name any bucket.
  inEveryProject: (here) => needingAll(READ, bucketArn("*", here)),
};
