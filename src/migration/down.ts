import { stableJson } from "../base/json.js";
import type { Declared } from "../kinds/shared/declare/declaring.js";
import type { State } from "../kinds/shared/declare/state.js";
import { DECLARED } from "./operations.js";

function differences(state: State, { table, meaning }: Declared): string[] {
  const touched = state.table(table).touched();
  return touched.flatMap((pair) => {
    const [before, after] = pair.map((row) => row && meaning(row));
    if (!before) return after ? [`it leaves the ${after.title}`] : [];
    if (!after) return [`it leaves no ${before.title}`];
    return Object.keys({ ...before.fields, ...after.fields }).flatMap((key) => {
      const [was, is] = [before, after].map(({ fields }) =>
        fields[key] === undefined ? "unset" : stableJson(fields[key]),
      );
      return was === is ? [] : [`${key} of the ${before.title} was ${was}, and would be ${is}`];
    });
  });
}

/** How the Model, after a trial of `down`, differs from what it was before the migration. */
export function leftByDown(state: State): string[] {
  return [...DECLARED.values()].flatMap((declared) => differences(state, declared));
}
