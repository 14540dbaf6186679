/** How a kind of resource is written in migrations, and what that comes to. */

import type { Json } from "../../../base/json.js";
import type { Field, Fields } from "../../../files/shape.js";
import type { Deletion, Rows, Scope, TableName } from "../../../topology/model.js";
import type { Removal } from "../../../topology/topology.js";
import type { Admissions, Draft } from "./draft.js";
import type { Restating } from "./restating.js";
import type { Operation, Reference, State } from "./state.js";

/** What an operation does. The JSON Schema lists operations in this order, and then in the order of their kinds. */
export const VERBS = ["create", "update", "disconnect", "delete", "forget", "use", "configure", "permit"] as const;

/** An operation. Its name, its keys and their spellings are a stored format: only ever add to them. */
export interface Definition {
  verb: (typeof VERBS)[number];
  field: Field;
  /** Called with the variables filled in, and only where `only` and `except` let it run. */
  apply(state: State, operation: Operation): void;
}

/** A row as a user would tell it from another: by field, without origins or spelled-out defaults. */
export interface Meaning {
  title: string;
  fields: Record<string, Json | undefined>;
}

/** A kind that migrations name. */
export interface Declared<Table extends TableName = TableName, Gone extends Deletion = Deletion> {
  /** Where the Model keeps it. */
  table: Table;
  operations: Record<string, Definition>;
  /** What `setDefaults` takes for it. */
  defaults?: Fields;
  /** What a `down` has to restore. */
  meaning(row: Rows[Table]): Meaning;
  /** How `show` and `generate` write it, where the fields that it was given do not say all. */
  restating?: Restating<Rows[Table]>;
  /** The topics and queues that it names. They cannot be deleted while it does. */
  references(row: Rows[Table]): Reference[];
  /** Adds its resources to the draft, which holds those of the kinds before it in the list. */
  lower(draft: Draft): void;
  derive?: Derived["derive"];
  /** What goes from AWS when a migration deletes one. */
  removals(deletion: Gone, scope: Scope): Omit<Removal, "origin">[];
}

/** A kind that follows from others. */
export interface Derived {
  /** Runs once every kind is lowered. */
  derive(draft: Draft, admissions: Admissions): void;
}

export type Declaring = Declared | Derived;
