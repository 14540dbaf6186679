import { needingAll } from "../../topology/iam/need.js";
import type { AddressOf } from "../../topology/resource.js";
import type { Permissions } from "../kind.js";

const PERMIT = { sid: "PermitOnOthers", actions: ["sqs:SetQueueAttributes"] };

export const permissions: Permissions<AddressOf<"permission">> = {
  // Its queue is in this account, and every policy may read those.
  needs: ({ arn }, { is }) => (is === "read" || is === "operate" ? [] : needingAll(PERMIT, arn)),
};
