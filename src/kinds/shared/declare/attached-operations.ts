/** Creating, updating, deleting and forgetting something that attaches to topics and queues. */

import type { Field, Fields } from "../../../files/shape.js";
import { didYouMean } from "../../../files/suggest.js";
import type { Attachment, Rows, TableName } from "../../../topology/model.js";
import type { Settings } from "../../../topology/settings.js";
import type { AttachedFormat } from "./attached.js";
import { blame, mergeTags, newDeclaration, withDefaults, withSettings } from "./declaration.js";
import type { Definition } from "./declaring.js";
import { ADOPT, operationField, settingFields, TAGS } from "./fields.js";
import { type Operation, originOf, type State } from "./state.js";
import type { Table } from "./table.js";

/** Such as `alarm "billing-stalled"`. */
export function titleOf({ kind }: { kind: string }, key: string): string {
  return `${kind} "${key}"`;
}

function operationName(verb: string, kind: string): string {
  return verb + kind.charAt(0).toUpperCase() + kind.slice(1);
}

function noneRequired(fields: Fields): Fields {
  return Object.fromEntries(Object.entries(fields).map(([key, { required: _required, ...field }]) => [key, field]));
}

/** A derived attribute may have the key of what it follows from, whose value is not the attribute's. */
function writtenSettings<Row extends Attachment>({ settings, derived = [] }: AttachedFormat<Row>): Settings {
  return new Map([...settings].filter(([attribute]) => !derived.includes(attribute)));
}

function settingsAndTags<Row extends Attachment>(format: AttachedFormat<Row>): Fields {
  return { ...settingFields(writtenSettings(format), format.shapes), ...(format.tagged && TAGS) };
}

export function attachedDefaults<Row extends Attachment>(format: AttachedFormat<Row>): Fields {
  return { ...settingsAndTags(format), ...ADOPT };
}

/** The row with the operation's settings and tags, checked as a whole. */
export function completed<Row extends Attachment>(
  format: AttachedFormat<Row>,
  state: State,
  row: Row,
  operation: Operation,
): Row {
  const traits = format.traits?.(row) ?? { label: titleOf(format, row.key), fifo: undefined };
  const next = withSettings(state, writtenSettings(format), row, operation.values, traits);
  const tags = blame(operation.values, "tags");
  if (tags) {
    next.tags = mergeTags(state, row.tags, tags);
    next.origins.Tags = originOf(tags);
  }
  format.check?.(state, next, operation);
  return next;
}

class Operations<Row extends Attachment> {
  constructor(
    private readonly format: AttachedFormat<Row>,
    private readonly state: State,
    private readonly operation: Operation,
  ) {}

  create(): void {
    const { format, state } = this;
    const key = this.#key();
    if (key === undefined) return;
    const taken = this.#rows.get(key);
    if (taken) {
      const message = `The ${titleOf(format, key)} already exists: migration ${taken.created.version} made it.`;
      const fix = `Change the existing one with ${operationName("update", format.kind)}.`;
      state.report("duplicate-name", message, fix, this.operation.spot.at(this.#namingKey));
      return;
    }
    const operation = withDefaults(state, format.kind, this.operation);
    const particulars = format.read(state, operation, undefined);
    if (particulars) this.#write({ key, ...newDeclaration(operation), tags: {}, ...particulars } as Row, operation);
    // Later operations on it would only repeat the mistake.
    else state.unparsedWords.add(key);
  }

  update(): void {
    const before = this.#existing();
    const particulars = before && this.format.read(this.state, this.operation, before);
    if (!before || !particulars) return;
    const { key, settings, tags, adopt, created, origins } = before;
    this.#write({ ...particulars, key, settings, tags, adopt, created, origins } as Row, this.operation);
  }

  delete(): void {
    const row = this.#existing();
    if (!row) return;
    this.#rows.set(row.key, undefined);
    this.state.recordDeletion({ is: "attachment", kind: this.format.kind, row, origin: this.operation.origin });
  }

  forget(): void {
    const row = this.#existing();
    if (row) this.state.forget(this.format.table, row.key, this.operation.origin);
  }

  get #rows(): Table<Row> {
    return this.state.table(this.format.table) as unknown as Table<Row>;
  }

  get #namingKey(): string {
    return Object.keys(this.format.naming)[0] ?? "name";
  }

  #key(): string | undefined {
    if (this.format.identify) return this.format.identify(this.state, this.operation);
    const written = this.operation.values.get(this.#namingKey)?.value;
    return typeof written === "string" ? written : undefined;
  }

  #existing(): Row | undefined {
    const { format, state } = this;
    const key = this.#key();
    if (key === undefined) return undefined;
    const row = this.#rows.get(key);
    if (row || state.unparsedWords.has(key)) return row;
    const suggestion = state.suggestionsLeft-- > 0 ? didYouMean(key, [...this.#rows.rows.keys()]) : "";
    const message = `There is no ${titleOf(format, key)} at this point.${suggestion}`;
    const fix = `Create it first with ${operationName("create", format.kind)}.`;
    return state.report("unknown-name", message, fix, this.operation.spot.at(this.#namingKey));
  }

  #write(row: Row, operation: Operation): void {
    this.state.observe(row as unknown as Rows[TableName], operation.values);
    this.#rows.set(row.key, completed(this.format, this.state, row, operation));
  }
}

export function attachedOperations<Row extends Attachment>(format: AttachedFormat<Row>): Record<string, Definition> {
  const { kind, summary, naming, changeable, fixed = {} } = format;
  const [onlyKey, ...otherKeys] = Object.keys(naming);
  const shorthand = onlyKey && otherKeys.length === 0 ? { shorthand: onlyKey } : {};
  const unchangeable = `This cannot be changed. Delete the ${kind}, and create another.`;
  const misplaced = Object.fromEntries(Object.keys(fixed).map((key) => [key, unchangeable]));
  const common = settingsAndTags(format);
  const define = (verb: keyof Operations<Row>, field: Field): Record<string, Definition> => ({
    [operationName(verb, kind)]: {
      verb,
      field,
      apply: (state, operation) => new Operations(format, state, operation)[verb](),
    },
  });
  const creation = { ...naming, ...fixed, ...changeable, ...common, ...ADOPT };
  const change = { ...naming, ...noneRequired(changeable), ...common };
  return {
    ...define("create", operationField(`Create ${summary}.`, creation)),
    ...define("update", operationField(`Change ${summary}. null resets a setting.`, change, { misplaced })),
    ...define("delete", operationField(`Delete ${summary}.`, naming, shorthand)),
    ...define("forget", operationField(`Stop managing ${summary}, and leave it in AWS.`, naming, shorthand)),
  };
}
