import { type Fields, optional } from "../../../files/shape.js";
import type { Name } from "../../../topology/model.js";
import { NAME } from "./fields.js";
import { resolve } from "./names.js";
import type { Operation, State } from "./state.js";

/** The keys `queue` and `topic`, for something that is about one of either. `role` ends their descriptions. */
export function subjectFields(role: string): Fields {
  return { queue: optional(NAME, `The queue ${role}.`), topic: optional(NAME, `Instead of queue: the topic ${role}.`) };
}

/** The queue or topic that the operation names, or else the one from before. */
export function subjectOf(state: State, { name, values, spot }: Operation, before: Name | undefined): Name | undefined {
  const [kind, second] = (["queue", "topic"] as const).filter((key) => values.has(key));
  if (second) {
    return state.report(
      "conflicting-settings",
      `${name} takes queue or topic, not both.`,
      "Remove one.",
      spot.at(second),
    );
  }
  if (kind) return resolve(state, kind, values.get(kind));
  return before ?? state.report("missing-key", `${name} needs queue or topic.`, "Add one of the two.", spot);
}
