import { SETTINGS } from "../kinds/lookup.js";
import { fieldName, sameValue } from "../topology/compare.js";
import { type Address, type Fields, STATEMENT } from "../topology/resource.js";
import { type Setting, settingByKey, withUnit } from "../topology/settings.js";
import type { GraphEdge, GraphNode } from "./graph.js";

type Part = GraphNode | GraphEdge;

/** Delivery permission is left out: it follows from the subscriptions, which are drawn. */
export function settingsOf(kind: Address["kind"], fields: Fields): Record<string, string> {
  const named = Object.entries(fields)
    .filter(([field]) => !field.startsWith(`${STATEMENT}FanoutDelivery`))
    .map(([field, value]) => [fieldName(SETTINGS[kind], field), value]);
  return Object.fromEntries(named);
}

function kindOf({ kind }: Part): Address["kind"] {
  if (kind === "target") return "rule";
  return kind in SETTINGS ? (kind as Address["kind"]) : "subscription";
}

function settingNamed(part: Part, name: string): Setting | undefined {
  return settingByKey(SETTINGS[kindOf(part)], name);
}

/** What the settings that differ in meaning held before. */
export function settingsBefore(before: Part, after: Part): Record<string, string | null> {
  const names = Object.keys({ ...after.settings, ...before.settings }).filter((name) => {
    const [was, is] = [before.settings[name], after.settings[name]];
    return was !== is && !sameValue(SETTINGS[kindOf(after)], settingNamed(after, name)?.attribute ?? name, was, is);
  });
  return Object.fromEntries(names.map((name) => [name, before.settings[name] ?? null]));
}

/** With the unit that a migration would give it. */
export function settingText(part: Part, name: string, value: string | null | undefined): string {
  const setting = settingNamed(part, name);
  if (value && setting?.show) return setting.show(value);
  return withUnit(setting, value ?? setting?.default ?? "none");
}
