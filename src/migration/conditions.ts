import type { Finding } from "../base/finding.js";
import { isObject, listOf } from "../base/json.js";
import { matchesPattern } from "../files/pattern.js";
import { mistake, type Spot } from "../files/spot.js";
import { didYouMean, either } from "../files/suggest.js";
import type { Migration } from "./migration.js";

/** Every name and pattern in an `only` or an `except`. */
export function* conditionsIn(migrations: readonly Migration[]): Generator<{ pattern: string; spot: Spot }> {
  for (const { document, spot } of migrations) {
    for (const [index, step] of listOf(document.up).entries()) {
      for (const [name, fields] of Object.entries(isObject(step) ? step : {})) {
        for (const key of ["only", "except"]) {
          for (const [item, pattern] of listOf(isObject(fields) ? fields[key] : undefined).entries()) {
            if (typeof pattern !== "string" || pattern.includes("${")) continue;
            yield { pattern, spot: spot.at("up").at(index).at(name).at(key).at(item) };
          }
        }
      }
    }
  }
}

/** Warns of an `only` or `except` that fits no listed environment: a slip there would otherwise go unnoticed. */
export function unlistedEnvironments(migrations: readonly Migration[], listed: readonly string[]): Finding[] {
  if (listed.length === 0) return [];
  return [...conditionsIn(migrations)]
    .filter(({ pattern }) => !listed.some((name) => matchesPattern(pattern, name) || matchesPattern(name, pattern)))
    .map(({ pattern, spot }) => {
      const message = `"${pattern}" fits no environment in fanout.yml.${didYouMean(pattern, listed)}`;
      return { ...mistake("unknown-environment", message, `Use ${either(listed)}.`, spot.place), severity: "warning" };
    });
}
