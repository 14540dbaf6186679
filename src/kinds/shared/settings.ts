/** Settings that topics and queues have in common. */

import { BOOLEAN, type SettingRow } from "../../topology/settings.js";

export const MESSAGE_SIZE = { is: "size", min: 1024, max: 1_048_576 } as const;

export const CONTENT_BASED_DEDUPLICATION: SettingRow = {
  type: BOOLEAN,
  default: "false",
  fifoOnly: true,
  description: "Treat messages with the same body within five minutes as one.",
};
