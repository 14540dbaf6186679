/** The declarations of a kind that attaches to topics and queues, from the little in which such kinds differ. */

import type { Fields as Keys, Shape } from "../../../files/shape.js";
import type { Attachment, DeletionOf, Name, Rows, Scope, TableName } from "../../../topology/model.js";
import { type Address, type Fields, OWNER, ownerOf, tagFields } from "../../../topology/resource.js";
import type { Settings } from "../../../topology/settings.js";
import { attachedDefaults, attachedOperations, titleOf } from "./attached-operations.js";
import { settingsMeant, type Traits } from "./declaration.js";
import type { Declared, Meaning } from "./declaring.js";
import type { Draft } from "./draft.js";
import type { Restating } from "./restating.js";
import type { Operation, Reference, State } from "./state.js";

/** What a row holds besides its key, its settings, its tags and where they came from. */
export type Particulars<Row> = Omit<Row, keyof Attachment>;

/** A topic or queue that a row names. */
export interface Use {
  to: Name;
  /** The row means nothing without it, and so is forgotten with it. */
  hangsOn?: true;
}

export interface AttachedFormat<Row extends Attachment> {
  /** `alarm` gives createAlarm, updateAlarm, deleteAlarm and forgetAlarm. */
  kind: Address["kind"];
  table: { [Table in TableName]: Rows[Table] extends Row ? Table : never }[TableName];
  /** Follows "Create" in the editor's help, such as `an alarm on a queue or topic`. */
  summary: string;
  /** The keys that say which one is meant. If there is only one, a bare value stands for it. */
  naming: Keys;
  /** Further keys, besides the settings. An update takes them too, and requires none. */
  changeable: Keys;
  /** Keys that only a creation takes. */
  fixed?: Keys;
  settings: Settings;
  /** By attribute, the settings that are more than their type says. */
  shapes?: Record<string, Shape>;
  /** The attributes that follow from other keys, and so have no key of their own. */
  derived?: readonly string[];
  /** It takes `tags`, and carries its owner's. */
  tagged?: true;
  /** The row's key, which messages show in quotes. Without this, it is the text of the first naming key. */
  identify?(state: State, operation: Operation): string | undefined;
  /** After a creation, or an update of `before`. Undefined after a mistake that has been reported. */
  read(state: State, operation: Operation, before: Row | undefined): Particulars<Row> | undefined;
  /** What decides which settings it takes. */
  traits?(row: Row): Traits;
  /** Reports what is wrong with the row as a whole, once its settings are in it. */
  check?(state: State, row: Row, operation: Operation): void;
  /** Its particulars, as a `down` has to restore them. */
  meaning(row: Row): Meaning["fields"];
  restating?: Restating<Row>;
  uses(row: Row): Use[];
  address(row: Row, scope: Scope): Address;
  /** All that AWS holds for it but the tags. It may refuse what only lowering can tell. */
  fields(row: Row, draft: Draft): Fields;
}

/** Adds one row's resource to the draft. */
export function lowerAttached<Row extends Attachment>(draft: Draft, format: AttachedFormat<Row>, row: Row): void {
  const { adopt, created, origins, forgotten, tags } = row;
  const source = { adopt, created, origins, ...(forgotten && { forgotten }) };
  const address = format.address(row, draft.scope);
  const key = draft.keyOf(address);
  const uses = format.uses(row);
  if (forgotten && uses.some(({ to, hangsOn }) => hangsOn && !draft.exists(to))) {
    draft.forgotten.set(key, source);
    return;
  }
  const twin = draft.resources.get(key);
  if (twin && !twin.forgotten) {
    draft.refuse(created, {
      rule: "duplicate-name",
      message: `The ${titleOf(format, row.key)} and another are the same ${format.kind} in AWS.`,
      fix: "Rename one of them, or remove it.",
    });
  }
  const owner = format.tagged && !forgotten && { [OWNER]: ownerOf(draft.scope) };
  const fields = { ...format.fields(row, draft), ...tagFields(tags), ...owner };
  draft.add({ resource: { ...address, fields, ...(forgotten && { forgotten: true }) }, source });
  if (!forgotten) for (const { to } of uses) draft.use(to, created);
}

function referencesOf<Row extends Attachment>(format: AttachedFormat<Row>, row: Row): Reference[] {
  const fix = `Change or delete the ${format.kind} first.`;
  return format.uses(row).map((use) => ({ ...use, by: `the ${titleOf(format, row.key)}`, fix }));
}

export function declareAttached<Row extends Attachment>(
  format: AttachedFormat<Row>,
): Declared<TableName, DeletionOf<"attachment">> {
  const { table, settings } = format;
  // The format's type ties its table to its rows, which the compiler cannot follow through a generic name.
  const own = (row: Rows[TableName] | Attachment): Row => row as Row;
  return {
    table,
    operations: attachedOperations(format),
    defaults: attachedDefaults(format),
    meaning(stored) {
      const row = own(stored);
      const fields = { ...format.meaning(row), tags: row.tags, ...settingsMeant(settings, row) };
      return { title: titleOf(format, row.key), fields };
    },
    restating: (format.restating ?? {}) as unknown as Restating<Rows[TableName]>,
    references: (row) => referencesOf(format, own(row)),
    lower(draft) {
      const rows = [...draft.model.forgotten[table as TableName], ...draft.model[table as TableName].values()];
      for (const row of rows) lowerAttached(draft, format, own(row));
    },
    removals: ({ row }, scope) => [{ address: format.address(own(row), scope) }],
  };
}
