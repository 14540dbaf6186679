import { type JsonObject, stableJson } from "../base/json.js";
import { pick, without } from "../files/objects.js";
import { NAME } from "../kinds/shared/declare/fields.js";
import { keyOf } from "../kinds/shared/declare/state.js";
import { mapByShape } from "../migration/by-shape.js";
import type { Name } from "../topology/model.js";
import type { Entry, Outline } from "./outline.js";

/** By id, the topics and queues that take the place of others. */
type Successors = ReadonlyMap<string, Name>;

/** A topic and a queue may share a name. If one thing uses both, the key tells which is meant. */
function idMeant({ uses, id, grammar }: Entry, logical: string, key: string): string {
  if (key === "name") return id;
  const [topic, queue] = [keyOf({ kind: "topic", logical }), keyOf({ kind: "queue", logical })];
  const has = (wanted: string): boolean => uses.some((use) => use.id === wanted);
  const isQueue = has(topic) && has(queue) && !grammar.restating.members ? /queue/i.test(key) : has(queue);
  return isQueue ? queue : topic;
}

function repointed(entry: Entry, successors: Successors): Entry {
  const name = successors.get(entry.id);
  if (!name && !entry.uses.some(({ id }) => successors.has(id))) return entry;
  const { shape, naming } = entry.grammar;
  const fields = mapByShape(entry.fields, shape, (value, part, key) =>
    part === NAME ? successors.get(idMeant(entry, String(value), key))?.logical : undefined,
  ) as JsonObject;
  const uses = entry.uses.map((use) => {
    const successor = successors.get(use.id);
    return successor ? { ...use, id: keyOf(successor) } : use;
  });
  const [before, after] = [entry.fields, fields].map((each) => stableJson(pick(each, naming)));
  if (before === after) return { ...entry, fields, uses };
  const id = name ? keyOf(name) : `${entry.grammar.kind} ${after}`;
  return { ...entry, id, name, uses, fields: without(fields, ["adopt", "physicalName"]) };
}

/**
 * The outline with a new topic or queue in an old one's place. Whatever is known by the old name, such as a
 * subscription, becomes a new thing, and whatever only refers to it points at the new one.
 */
export function withSuccessor(outline: Outline, old: Name, successor: Name): Outline {
  const successors = new Map([[keyOf(old), successor]]);
  for (const { id, name } of outline.entries.values()) {
    if (name?.companionOf !== old) continue;
    successors.set(id, { ...successor, logical: `${successor.logical}-dlq`, companionOf: successor });
  }
  const entries = [...outline.entries.values()].map((entry) => repointed(entry, successors));
  return { ...outline, entries: new Map(entries.map((entry) => [entry.id, entry])) };
}
