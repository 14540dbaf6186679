/** A subscription's filter, a trigger's filter and a rule's pattern, written to be read. */

import { listOf, parseJson } from "../base/json.js";
import { filterOf } from "../topology/filter/filter.js";
import { type Branch, branchesOf } from "../topology/filter/policy.js";
import { summarizeBranches } from "../topology/filter/summary.js";
import { readPattern } from "../topology/pattern/pattern.js";

/** A node's or an edge's, as they are or as they were. */
type Settings = Record<string, string | null | undefined>;

/** The settings that these functions put into words. */
export const FILTER_SETTINGS = ["filterPolicy", "filterPolicyScope", "filterCriteria", "eventPattern"];

function branchesIn({ filterPolicy, filterPolicyScope, filterCriteria, eventPattern }: Settings): Branch[] | undefined {
  const filter = filterOf({ FilterPolicy: filterPolicy, FilterPolicyScope: filterPolicyScope });
  if (filter) return branchesOf(filter);
  const patterns = listOf(parseJson(filterCriteria ?? eventPattern ?? ""));
  if (patterns.length === 0) return undefined;
  const branches = patterns.flatMap((pattern) => readPattern(pattern).branches);
  return branches.map((branch) => branch.map(({ key, path, matchers }) => ({ key, path, conditions: matchers })));
}

/** Lines that must all hold, such as `type = paid | refunded`. There are none where every message passes. */
export function filterLines(settings: Settings, options: { whole?: boolean } = {}): string[] {
  const branches = branchesIn(settings);
  return branches ? summarizeBranches(branches, options) : [];
}

/** A line for each value of each key. Where there are alternatives, a value means something only within its own. */
function itemsOf(settings: Settings): string[] {
  const [branch = [], ...others] = branchesIn(settings) ?? [];
  if (others.length > 0) return filterLines(settings, { whole: true });
  const singles = branch.flatMap((clause) => clause.conditions.map((one) => ({ ...clause, conditions: [one] })));
  return singles.flatMap((clause) => summarizeBranches([[clause]], { whole: true }));
}

/** What only the new filter says, and what only the old one did. */
export function filterChange(before: Settings, after: Settings): { added: string[]; removed: string[] } {
  const [was, is] = [new Set(itemsOf(before)), new Set(itemsOf(after))];
  return { added: [...is].filter((item) => !was.has(item)), removed: [...was].filter((item) => !is.has(item)) };
}
