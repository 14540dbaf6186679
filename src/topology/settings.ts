/**
 * The AWS attributes that a migration can set. Each kind has one table of them, which drives parsing, the JSON Schema,
 * comparing, resetting, the order of writes, the guards and the reference page.
 */

import { formatDuration, formatSize } from "../base/units.js";
import type { Harm } from "./guard.js";
import type { Depth } from "./live.js";
import type { Fields } from "./resource.js";

/** Null is no value, which means AWS's default. */
export type Value = string | null;

export type SettingKind = "topic" | "queue" | "subscription";

export type SettingType =
  | { is: "duration" | "size" | "integer"; min: number; max: number }
  | { is: "choice"; values: readonly string[] }
  | { is: "text"; maxLength?: number }
  | { is: "boolean" | "json" };

export interface Setting {
  /** AWS's own name. */
  attribute: string;
  /** The name in migration files. */
  key: string;
  type: SettingType;
  description: string;
  /** What AWS uses when nothing is set. Without one, the attribute is then absent. */
  default?: string;
  /** What older resources hold when nothing was set. */
  formerDefault?: string;
  /** What to send to reset it, when that is not the default or "". Null means "send no value". */
  reset?: string | null;
  fifoOnly?: true;
  /** The subscription protocols that take it, when not all do. */
  protocols?: readonly string[];
  /** What a value means, where text that differs can mean the same. Undefined is no value. */
  canonical?(text: string): string | undefined;
  /** How output shows a value, where a migration would not write it as AWS holds it. */
  show?(text: string): string;
  /** Its real value, where that depends on other settings. */
  effective?(fields: Fields): string | undefined;
  /** What it holds until the commit, if writing the new value at once could not be taken back or would break something. */
  interim?(from: Value, to: Value): Value;
  /** What the change would destroy. The message follows the resource's name. */
  harm?(from: Value, to: Value, depth: Depth | undefined): Harm | undefined;
  /** A value from which AWS offers no way back. */
  oneWay?: string;
  /** Setting it makes AWS do something, so only a migration that goes up may set it. */
  actsWhenSet?: true;
  /** AWS may take 15 minutes to show a value that it has accepted. */
  slowToShow?: true;
  /** Deleting the resource begins by resetting it. */
  resetByDeletion?: true;
}

/** By AWS's attribute name. */
export type Settings = ReadonlyMap<string, Setting>;

export type SettingRow = Omit<Setting, "attribute" | "key"> & { key?: string };

export const BOOLEAN = { is: "boolean" } as const;
export const JSON_VALUE = { is: "json" } as const;
export const TEXT = { is: "text" } as const;

export function settingsTable(rows: Record<string, SettingRow>): Settings {
  const camelCase = (attribute: string): string => attribute.replace(/^(HTTP|SQS|.)/, (start) => start.toLowerCase());
  return new Map(
    Object.entries(rows).map(([attribute, row]) => [attribute, { attribute, key: camelCase(attribute), ...row }]),
  );
}

export function settingByKey(settings: Settings, key: string): Setting | undefined {
  return [...settings.values()].find((setting) => setting.key === key);
}

/** With the unit that a migration would give it. */
export function withUnit(setting: Setting | undefined, value: string): string {
  if (setting?.type.is === "duration") return formatDuration(Number(value));
  return setting?.type.is === "size" ? formatSize(Number(value)) : value;
}
