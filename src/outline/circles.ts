/** Things that name each other in a circle cannot be created or deleted in any order, unless one lets go for a while. */

import { mapValues, pick, without } from "../files/objects.js";
import { type Change, writtenFields } from "./changes.js";
import { holdsNames } from "./grammar.js";

/** The keys by which it names others, and that it can do without. */
function optionalUses({ entry: { fields, grammar } }: Change): string[] {
  return Object.keys(fields).filter((key) => {
    const field = grammar.changeable[key];
    return field?.nullable && holdsNames(field.shape);
  });
}

/** The creation leaves its uses to an update. */
function postponing(creation: Change): Change {
  const { naming, operations } = creation.entry.grammar;
  const keys = optionalUses(creation);
  const fields = pick(creation.fields, [...naming, ...keys]);
  const after = [creation, ...creation.after];
  Object.assign(creation, { fields: without(creation.fields, keys), after: [] });
  return { ...creation, does: "update", operation: operations.update, fields, after };
}

/** An update ends the uses of something that is deleted later. */
function releasing(deletion: Change): Change {
  const { naming, operations } = deletion.entry.grammar;
  const written = writtenFields(deletion.entry);
  const fields = { ...pick(written, naming), ...mapValues(pick(written, optionalUses(deletion)), () => null) };
  return { ...deletion, does: "update", operation: operations.update, fields, after: [] };
}

export function withoutCircles(changes: readonly Change[]): Change[] {
  const [open, done, added] = [new Set<Change>(), new Set<Change>(), [] as Change[]];
  const visit = (change: Change): void => {
    if (done.has(change)) return;
    open.add(change);
    for (const earlier of change.after) {
      if (!open.has(earlier)) visit(earlier);
      else if (change.does === "create") added.push(postponing(change));
      else if (earlier.does === "delete") {
        const update = releasing(earlier);
        change.after = change.after.map((each) => (each === earlier ? update : each));
        added.push(update);
      }
    }
    open.delete(change);
    done.add(change);
  };
  for (const change of changes) visit(change);
  return [...changes, ...added];
}
