import { parseObject } from "../base/json.js";
import type { JsonAction } from "./action.js";
import { raiseFormat } from "./folder.js";

/** The resources of the services that the sandbox does not serve. They are kept as they are given, and do nothing. */
export const ATTACHMENT_ACTIONS: Record<string, JsonAction> = {
  putAttachment({ kind, key, resource }, { database, folder }) {
    raiseFormat(folder);
    database
      .prepare("REPLACE INTO attachments VALUES (?, ?, ?)")
      .run(String(kind), String(key), JSON.stringify(resource));
    return {};
  },

  getAttachment({ kind, key }, { database }) {
    const select = database.prepare("SELECT resource FROM attachments WHERE kind = ? AND key = ?");
    return { resources: select.all(String(kind), String(key)).map((row) => parseObject(row.resource)) };
  },

  listAttachments({ kind }, { database }) {
    const select = database.prepare("SELECT resource FROM attachments WHERE kind = ? ORDER BY key");
    return { resources: select.all(String(kind)).map((row) => parseObject(row.resource)) };
  },

  deleteAttachment({ kind, key }, { database }) {
    database.prepare("DELETE FROM attachments WHERE kind = ? AND key = ?").run(String(kind), String(key));
    return {};
  },
};
