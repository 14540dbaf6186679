/** Comparing by meaning. AWS returns what it was sent reordered, re-typed and with defaults filled in. */

import { isObject, type Json, listOf, parseJson, parseObject, stableJson } from "../base/json.js";
import { filterOf } from "./filter/filter.js";
import { canonicalStatement, statementsIn } from "./policy.js";
import { type Address, type Fields, type Patch, STATEMENT, TAG } from "./resource.js";
import { SETTINGS, type Setting } from "./settings.js";

type Kind = Address["kind"];
type Value = string | null | undefined;

export function settingOf(kind: Kind, field: string): Setting | undefined {
  return kind === "permission" || kind === "grant" ? undefined : SETTINGS[kind].get(field);
}

function sorted(items: Json[]): Json[] {
  return [...new Map(items.map((item) => [stableJson(item), item]))].sort().map(([, item]) => item);
}

/** Lists in a filter are alternatives, except the terms of `numeric`. */
function tidyFilter(value: Json, key?: string): Json {
  if (Array.isArray(value)) return key === "numeric" ? value : sorted(value.map((item) => tidyFilter(item)));
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, tidyFilter(item, name)]));
}

/** AWS adds null and false members, and turns "3" into 3. */
function tidySetting(value: Json): Json {
  if (Array.isArray(value)) return sorted(value);
  if (typeof value === "string") return /^\d+$/.test(value) ? Number(value) : value;
  if (!isObject(value)) return value;
  const members = Object.entries(value).filter(([, item]) => item !== false && listOf(item ?? []).length > 0);
  return Object.fromEntries(members.map(([name, item]) => [name, tidySetting(item)]));
}

function canonicalJson(attribute: string, text: string): string | undefined {
  const parsed = parseJson(text) ?? text;
  const canonical = stableJson(attribute === "FilterPolicy" ? tidyFilter(parsed) : tidySetting(parsed));
  return canonical === "{}" || canonical === '{"redrivePermission":"allowAll"}' ? undefined : canonical;
}

function canonical(kind: Kind, field: string, value: Value): string | undefined {
  const setting = settingOf(kind, field);
  if (setting) {
    if (!value) return setting.default;
    if (setting.type.is === "json") return canonicalJson(field, value);
    return setting.type.is === "boolean" ? value.toLowerCase() : value;
  }
  if (value === null || value === undefined) return undefined;
  if (field.startsWith(STATEMENT)) return stableJson(canonicalStatement(parseObject(value)));
  return field === "PolicyDocument" ? stableJson(sorted(statementsIn(value).map(canonicalStatement))) : value;
}

export function sameValue(kind: Kind, field: string, a: Value, b: Value): boolean {
  return a === b || canonical(kind, field, a) === canonical(kind, field, b);
}

/** Whether a live value is the wanted one. What was never set may hold the default of its day. */
export function satisfies(kind: Kind, field: string, live: Value, wanted: Value): boolean {
  return sameValue(kind, field, live, wanted) || (!wanted && !!live && live === settingOf(kind, field)?.formerDefault);
}

/** Drops the settings that mean nothing without another, as AWS hides them too, and adds what a key implies. */
export function effective(kind: Kind, fields: Fields): Fields {
  const result = { ...fields };
  if (kind === "queue") {
    if (fields.KmsMasterKeyId) result.SqsManagedSseEnabled = "false";
    else delete result.KmsDataKeyReusePeriodSeconds;
  }
  if (kind === "subscription" && !filterOf(fields)) {
    delete result.FilterPolicy;
    delete result.FilterPolicyScope;
  }
  return result;
}

/** What to write to turn one set of fields into the other. */
export function difference(kind: Kind, from: Fields, to: Fields): Patch {
  const patch: Patch = {};
  for (const field in { ...to, ...from }) {
    if (!sameValue(kind, field, from[field], to[field])) patch[field] = to[field] ?? null;
  }
  return patch;
}

/** The part of the patch that the live fields do not show. */
export function unmet(kind: Kind, live: Fields, patch: Patch): Patch {
  return Object.fromEntries(
    Object.entries(patch).filter(([field, value]) => !satisfies(kind, field, live[field], value)),
  );
}

/** The values of the named fields, null where there is none. */
export function pick(fields: Fields | Patch, names: Iterable<string>): Patch {
  return Object.fromEntries([...names].map((field) => [field, fields[field] ?? null]));
}

export function isEmpty(patch: Patch): boolean {
  return Object.keys(patch).length === 0;
}

/** As users see it: a setting by its key, a tag as `tags.KEY`, a statement as `policy.SID`. */
export function fieldName(kind: Kind, field: string): string {
  if (field.startsWith(TAG)) return `tags.${field.slice(TAG.length)}`;
  if (field.startsWith(STATEMENT)) return `policy.${field.slice(STATEMENT.length)}`;
  return field === "PolicyDocument" ? "policy" : (settingOf(kind, field)?.key ?? field);
}
