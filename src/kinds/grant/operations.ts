import { isObject, type Json, listOf } from "../../base/json.js";
import type { Spot } from "../../files/spot.js";
import { parseArn } from "../../topology/arn.js";
import type { Grant, Name } from "../../topology/model.js";
import { isArn, label, readName, resolve } from "../shared/declare/names.js";
import { keyOf, type Operation, type State } from "../shared/declare/state.js";

export const RIGHTS = ["publish", "consume"] as const;
type Right = (typeof RIGHTS)[number];

/** `publish` means a topic, unless only a queue has the name. */
function publishedKind(state: State, value: Json, spot: Spot): Name["kind"] {
  if (isArn(value)) return parseArn(value).service === "sqs" ? "queue" : "topic";
  if (isObject(value) && ("dest" in value || !("type" in value))) return "queue";
  const exists = (kind: Name["kind"]): boolean =>
    state.named(kind).get(readName(state, kind, { value, spot })?.logical ?? "") !== undefined;
  return !exists("topic") && exists("queue") ? "queue" : "topic";
}

function namesFor(state: State, right: Right, { values, spot: within }: Operation): { name: Name; spot: Spot }[] {
  return listOf(values.get(right)?.value).flatMap((value, index) => {
    const spot = within.at(right).at(index);
    const name = resolve(state, right === "consume" ? "queue" : publishedKind(state, value, spot), { value, spot });
    return name ? [{ name, spot }] : [];
  });
}

export function grant(state: State, operation: Operation): void {
  const role = operation.values.get("role")?.value;
  if (!RIGHTS.some((right) => operation.values.has(right))) {
    state.report("missing-key", "grant needs publish or consume.", "List the topics or queues.", operation.spot);
  }
  if (typeof role !== "string") return;
  const next: Grant = { role, publish: [], consume: [], ...state.table("grants").get(role), origin: operation.origin };
  state.observe(next, operation.values);
  for (const right of RIGHTS) {
    for (const { name } of namesFor(state, right, operation)) {
      if (next[right].some(({ kind, logical }) => logical === name.logical && kind === name.kind)) continue;
      next[right] = next[right].concat(name);
    }
  }
  if (next.publish.length + next.consume.length > 0) state.table("grants").set(role, next);
}

export function revoke(state: State, operation: Operation): void {
  const { values, origin, spot } = operation;
  const role = values.get("role")?.value;
  if (typeof role !== "string") return;
  const before = state.table("grants").get(role);
  if (!before) {
    if (state.unparsedWords.has(role)) return;
    const message = `Nothing is granted to "${role}" at this point.`;
    state.report("unknown-name", message, "Name the role as its grant does.", spot.at("role"));
    return;
  }
  const next: Grant = { ...before, origin };
  for (const right of RIGHTS) {
    for (const { name, spot } of namesFor(state, right, operation)) {
      const kept = next[right].filter((granted) => keyOf(granted) !== keyOf(name));
      if (kept.length === next[right].length) {
        state.report("unknown-name", `"${role}" has no ${right} grant on the ${label(name)}.`, "Remove it here.", spot);
      }
      next[right] = kept;
    }
  }
  const emptied = !RIGHTS.some((right) => values.has(right)) || next.publish.length + next.consume.length === 0;
  state.table("grants").set(role, emptied ? undefined : next);
  if (emptied) state.recordDeletion({ is: "grant", role, origin });
}
