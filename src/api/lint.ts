/** The lint rules, as a project has them. */

import { basename } from "node:path";
import { RULES, type Silenced } from "../analysis/lint/lint.js";
import type { Finding } from "../base/finding.js";
import { matchesPattern } from "../files/pattern.js";
import { mistake, topOf } from "../files/spot.js";
import { didYouMean } from "../files/suggest.js";
import { readProjectFile } from "../project/file.js";
import type { Project } from "../project/project.js";

/** It needs the routing tests, and so is not among the lint rules, but it is silenced as they are. */
export const STARVED_SUBSCRIBER = "starved-subscriber";

/** A route may be written with or without spaces, and a name with or without `.fifo`. */
function tidy(name: string): string {
  const ends = name.split("->").map((end) => end.trim().replace(/\.fifo$/, ""));
  return ends.join(" -> ");
}

export function silencedBy({ silence }: Project): Silenced {
  const lists = new Map(
    Object.entries(silence).map(([rule, written]) => {
      const names = written.map(tidy);
      return [rule, { exact: new Set(names), patterns: names.filter((name) => name.includes("*")) }];
    }),
  );
  return (rule, written) => {
    const list = lists.get(rule);
    if (!list) return false;
    const name = tidy(written);
    return list.exact.has(name) || list.patterns.some((pattern) => matchesPattern(pattern, name));
  };
}

/** The entries under `silence` that can silence nothing. */
export function silenceMistakes(project: Project): Finding[] {
  const usable = [...RULES.filter(({ level }) => level !== "rejected").map(({ id }) => id), STARVED_SUBSCRIBER];
  const unusable = Object.keys(project.silence).filter((id) => !usable.includes(id));
  if (unusable.length === 0) return [];
  const { spot, environments } = readProjectFile({ config: project.file });
  const sections = [...environments.keys()].filter((pattern) => matchesPattern(pattern, project.env));
  const section = sections.includes(project.env) ? project.env : (sections[0] ?? "");
  const lists = [spot, spot.at("environments").at(section)].map((layer) => layer.at("silence").children);
  return unusable.map((id) => {
    const place = lists.map((list) => list?.get(id)?.keyPlace).find(Boolean) ?? topOf(basename(project.file));
    if (RULES.some((rule) => rule.id === id)) {
      const message = `${id} cannot be silenced, because AWS rejects what it finds.`;
      return mistake("invalid-value", message, "Remove it, and correct what it reports.", place);
    }
    const message = `There is no lint rule "${id}".${didYouMean(id, usable)}`;
    return mistake("unknown-rule", message, `These can be silenced: ${usable.join(", ")}.`, place);
  });
}
