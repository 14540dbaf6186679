/** What each kind's operations take, read from its declarations. */

import type { Fields, RecordShape, Shape } from "../files/shape.js";
import { SETTINGS } from "../kinds/lookup.js";
import type { Declared, Definition } from "../kinds/shared/declare/declaring.js";
import { CONDITIONS, NAME } from "../kinds/shared/declare/fields.js";
import type { Restating } from "../kinds/shared/declare/restating.js";
import { DECLARED } from "../migration/operations.js";
import type { Rows, TableName } from "../topology/model.js";
import type { Setting } from "../topology/settings.js";

export interface Grammar {
  kind: string;
  declared: Declared;
  restating: Restating<Rows[TableName]>;
  /** The names of its operations. They are empty where it has no such operation. */
  operations: Record<"create" | "update" | "delete" | "use" | "forget", string>;
  /** Every key that makes or changes one. */
  shape: RecordShape;
  /** The keys that say which one is meant. */
  naming: string[];
  /** The other keys of an update. */
  changeable: Fields;
  /** The keys of the settings that only FIFO takes. */
  forFifo: readonly string[];
  /** By key. */
  settings: ReadonlyMap<string, Setting>;
}

export function holdsNames(shape: Shape): boolean {
  if (shape.is === "list") return holdsNames(shape.of);
  return (
    shape === NAME || (shape.is === "record" && Object.values(shape.fields).some((each) => holdsNames(each.shape)))
  );
}

function grammarOf(kind: string, declared: Declared): Grammar {
  const definitions = Object.entries(declared.operations);
  const named = (...verbs: Definition["verb"][]): string[] =>
    definitions.flatMap(([name, { verb }]) => (verbs.includes(verb) ? name : []));
  const keysOf = (name: string): Fields => {
    const shape = declared.operations[name]?.field.shape;
    const fields = Object.entries(shape?.is === "record" ? shape.fields : {});
    return Object.fromEntries(fields.filter(([key]) => !(key in CONDITIONS)));
  };
  // Of two operations that permit, the first gives and the second takes back.
  const [create = "", takeBack] = named("create", "permit");
  const [[update = ""], [use = ""], [forget = ""]] = [named("update"), named("use"), named("forget")];
  const remove = takeBack ?? named("delete", "disconnect")[0] ?? "";
  const updatable = keysOf(update || create);
  const naming = Object.keys(keysOf(remove)).filter((key) => key in updatable);
  const settings = [...SETTINGS[kind as keyof typeof SETTINGS].values()];
  return {
    kind,
    declared,
    restating: declared.restating ?? {},
    operations: { create, update, delete: remove, use, forget },
    shape: { is: "record", fields: { ...keysOf(use), ...updatable, ...keysOf(create) } },
    naming,
    changeable: Object.fromEntries(Object.entries(updatable).filter(([key]) => !naming.includes(key))),
    forFifo: settings.flatMap(({ key, fifoOnly }) => (fifoOnly ? key : [])),
    settings: new Map(settings.map((setting) => [setting.key, setting])),
  };
}

/** In the order of the kinds, each of which comes after those that it names. */
export const GRAMMARS: readonly Grammar[] = [...DECLARED].map(([kind, declared]) => grammarOf(kind, declared));
