/** Name patterns in place of lists, for a policy that would otherwise be too large. */

import { isFifo, parseArn } from "../topology/arn.js";
import type { Statement } from "../topology/iam/statements.js";
import { policyText } from "../topology/policy.js";

/** For a managed policy, without whitespace. What fits there fits inline too. */
const MANAGED_POLICY_LIMIT = 6144;

function sharedLength(texts: readonly string[], at: (text: string, index: number) => string | undefined): number {
  const [first = ""] = texts;
  const shortest = texts.reduce((least, { length }) => Math.min(least, length), Infinity);
  let length = 0;
  while (length < shortest && texts.every((text) => at(text, length) === at(first, length))) length++;
  return length;
}

/** Keeps the shared end as well as the shared start, since `naming` may put the environment at either. */
function patternFor(arns: readonly string[]): string {
  const [first = ""] = arns;
  if (arns.length === 1) return first;
  const start = sharedLength(arns, (text, index) => text[index]);
  const rests = arns.map((arn) => arn.slice(start));
  const end = sharedLength(rests, (text, index) => text.at(-1 - index));
  return `${first.slice(0, start)}*${first.slice(first.length - end)}`.replace(/\*+/g, "*");
}

/** One pattern for the names that share their first `depth` characters. */
function grouped(arns: readonly string[], depth: number): string[] {
  const groups = new Map<string, string[]>();
  for (const arn of arns) {
    const key = `${isFifo(arn)} ${arn.slice(0, arn.lastIndexOf(":") + 1 + depth)}`;
    const group = groups.get(key) ?? [];
    groups.set(key, group);
    group.push(arn);
  }
  return [...new Set([...groups.values()].map(patternFor))].sort();
}

/** Widens the longest list of topics or queues, a character at a time, until the policy fits. Never roles or keys. */
export function fitted(statements: readonly Statement[]): Statement[] {
  const lists = statements.map((statement) => ({
    exact: statement.Resource,
    statement: { ...statement },
    depth: statement.Action.every((action) => /^s[nq]s:/.test(action))
      ? statement.Resource.reduce((most, arn) => Math.max(most, parseArn(arn).name.length), 0)
      : 0,
  }));
  const result = lists.map(({ statement }) => statement);
  const size = ({ statement }: (typeof lists)[number]): number => statement.Resource.join().length;
  while (policyText(result).length > MANAGED_POLICY_LIMIT) {
    const [longest] = lists.filter(({ depth }) => depth > 0).sort((a, b) => size(b) - size(a));
    if (!longest) break;
    longest.statement.Resource = grouped(longest.exact, --longest.depth);
  }
  return result;
}

/** Patterns of names, other than for reading. */
function patternsIn(statements: readonly Statement[]): Set<string> {
  const writing = statements.filter(({ Sid }) => !Sid.startsWith("Read"));
  const arns = writing.flatMap(({ Resource }) => Resource).map(parseArn);
  return new Set(arns.flatMap(({ service, name }) => (/^s[nq]s$/.test(service) && name.includes("*") ? [name] : [])));
}

/** The statements, widened if IAM has no room for them, with a warning for whatever that costs. */
export function withinLimit(exact: Statement[], warn: (message: string) => void): Statement[] {
  const statements = fitted(exact);
  const asked = patternsIn(exact);
  const added = [...patternsIn(statements)].filter((pattern) => !asked.has(pattern));
  if (added.length > 0) {
    const shortest = added.sort((a, b) => a.length - b.length).slice(0, 3);
    warn(`IAM has no room for every name, so the policy uses patterns. The widest: ${shortest.join(", ")}`);
  }
  if ([...patternsIn(statements)].some((pattern) => /^\*(\.fifo)?$/.test(pattern))) {
    warn("The names have nothing in common, so the policy reaches other people's topics or queues too.");
  }
  const { length } = policyText(statements);
  if (length > MANAGED_POLICY_LIMIT) {
    warn(
      `The policy has ${length} characters, and a managed one may have ${MANAGED_POLICY_LIMIT}. Split its statements.`,
    );
  }
  return statements;
}
