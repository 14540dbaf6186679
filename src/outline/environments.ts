import { type JsonObject, listOf } from "../base/json.js";
import { matchesPattern } from "../files/pattern.js";
import { conditionsIn } from "../migration/conditions.js";
import type { Migration } from "../migration/migration.js";
import { type Project, scopeOf } from "../project/project.js";
import type { Scope } from "../topology/model.js";

export interface Environment {
  /** Its name or pattern. Missing for "any other", in a project that lists none. */
  pattern: string | undefined;
  scope: Scope;
}

function exampleOf(pattern: string): string {
  return pattern.replaceAll("*", "99999");
}

/** Every environment in which the migrations may come to something different. `projects` has each listed one. */
export function environmentsOf(migrations: readonly Migration[], projects: readonly Project[]): Environment[] {
  const mentioned = new Set(Array.from(conditionsIn(migrations), ({ pattern }) => pattern));
  const listed = projects.map((project): Environment => {
    const pattern = project.environments.find((each) => exampleOf(each) === project.env);
    const scope = scopeOf(project);
    const isMentioned = pattern === undefined && [...mentioned].some((each) => matchesPattern(each, scope.env));
    return { pattern, scope: isMentioned ? { ...scope, env: "any-other" } : scope };
  });
  const singledOut = [...mentioned].flatMap((pattern) => {
    const env = exampleOf(pattern);
    const section = listed.find((each) => matchesPattern(each.pattern ?? "*", env));
    const isListed = listed.some((each) => each.pattern === pattern);
    return section && !isListed ? [{ pattern, scope: { ...section.scope, env } }] : [];
  });
  return [...listed, ...singledOut];
}

function runsIn({ only, except }: JsonObject, { scope }: Environment): boolean {
  const fits = (pattern: unknown): boolean => matchesPattern(String(pattern), scope.env);
  return (only === undefined || listOf(only).some(fits)) && !listOf(except).some(fits);
}

/** The `only` or `except` that picks these environments. One that the user wrote is preferred. */
export function conditionFor(
  where: ReadonlySet<Environment>,
  all: readonly Environment[],
  written: readonly JsonObject[] = [],
): JsonObject {
  if (where.size === all.length) return {};
  const own = written.find((condition) => all.every((each) => runsIn(condition, each) === where.has(each)));
  if (own) return own;
  const patterns = (environments: Environment[]): string[] => environments.flatMap(({ pattern }) => pattern ?? []);
  const [inside, outside] = [all.filter((each) => where.has(each)), all.filter((each) => !where.has(each))];
  if (inside.some(({ pattern }) => pattern === undefined)) return { except: patterns(outside) };
  const only = patterns(inside);
  const except = patterns(outside.filter((each) => runsIn({ only }, each)));
  return { only, ...(except.length > 0 && { except }) };
}
