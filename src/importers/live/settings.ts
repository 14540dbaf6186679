import { type Json, type JsonObject, parseJson } from "../../base/json.js";
import { SETTINGS } from "../../kinds/lookup.js";
import { satisfies } from "../../topology/compare.js";
import type { Scope } from "../../topology/model.js";
import type { Address, Fields } from "../../topology/resource.js";
import type { Setting } from "../../topology/settings.js";
import { literal, portable } from "./portable.js";

/** The first two name queues, and so are written with the names. Setting the third would redeliver messages. */
const APART = ["RedrivePolicy", "RedriveAllowPolicy", "ReplayPolicy"];

function spelled({ type }: Setting, text: string, scope: Scope): Json {
  if (type.is === "boolean") return text.toLowerCase() === "true";
  if (type.is === "json") return literal(parseJson(text) ?? text);
  return "min" in type ? Number(text) : portable(text, scope);
}

/** The settings that are not at their default, today's or an earlier one. */
export function writtenSettings(kind: Address["kind"], fields: Fields, scope: Scope): JsonObject {
  const entries = [...SETTINGS[kind].values()].flatMap((setting) => {
    const { attribute, key } = setting;
    const text = fields[attribute];
    const implied = attribute === "SqsManagedSseEnabled" && fields.KmsMasterKeyId;
    if (!text || implied || APART.includes(attribute) || satisfies(SETTINGS[kind], attribute, text, null)) return [];
    return [[key, spelled(setting, text, scope)]];
  });
  return Object.fromEntries(entries);
}
