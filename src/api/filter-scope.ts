import { FanoutError } from "../base/errors.js";
import { looseKey } from "../files/suggest.js";
import type { FilterScope } from "../topology/filter/filter.js";

const SCOPES: FilterScope[] = ["MessageAttributes", "MessageBody"];

/** `--filter-scope` in any letter case, with or without `Message`. */
export function filterScopeOf(typed: string | undefined): FilterScope | undefined {
  if (typed === undefined) return undefined;
  const scope = SCOPES.find((known) => [typed, `Message${typed}`].map(looseKey).includes(looseKey(known)));
  if (scope) return scope;
  throw new FanoutError("usage", `"${typed}" is not a filter scope.`, {
    hint: "Use MessageAttributes or MessageBody.",
  });
}
