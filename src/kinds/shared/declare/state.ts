import type { Finding } from "../../../base/finding.js";
import type { Json } from "../../../base/json.js";
import type { Spot } from "../../../files/spot.js";
import type {
  Deletion,
  Forgetting,
  Model,
  Name,
  Origin,
  Queue,
  Rows,
  Scope,
  TableName,
} from "../../../topology/model.js";
import { Table } from "./table.js";

/** A field's value, and where it was given. The value is undefined after a mistake that has been reported. */
export interface Given {
  value: Json | undefined;
  /** Before its variables were filled in. */
  written: Json | undefined;
  spot: Spot;
  version: string;
  byDefault?: true;
}

export type Values = ReadonlyMap<string, Given>;

export interface Operation {
  name: string;
  values: Values;
  spot: Spot;
  origin: Origin;
}

export function originOf({ version, spot }: Given): Origin {
  return { version, place: spot.keyPlace };
}

export function keyOf({ kind, logical }: Pick<Name, "kind" | "logical">): string {
  return `${kind} ${logical}`;
}

/** A row's use of a topic or queue. */
export interface Reference {
  to: Pick<Name, "kind" | "logical">;
  /** What uses it, such as `the grant to "worker"`. */
  by: string;
  /** How to end that use. */
  fix: string;
  /** The row means nothing without it, and so is forgotten with it. */
  hangsOn?: true;
  /** The two may name each other, so the use may outlast it until the migration ends. */
  mutual?: true;
}

/** Where a row is. */
export interface Referrer {
  table: TableName;
  key: string;
}

interface TableRules {
  table: TableName;
  references(row: Rows[TableName]): Reference[];
}

/** Told the fields that each operation gives to a row, with the defaults that it takes. */
export type Observer = (row: Rows[TableName], values: Values) => void;

/** One table of the Model, and what has been forgotten from it. */
interface Section {
  rules: TableRules;
  rows: Table<Rows[TableName]>;
  forgotten: Rows[TableName][];
}

/** The Model while it is being built, and what building it needs to remember. */
export class State {
  /** By the name of a kind. */
  readonly defaults = new Table<Values>();
  readonly deletions: Deletion[] = [];
  readonly findings: Finding[] = [];
  /** Names whose `fifo` was a mistake. Checks that depend on it would only repeat that mistake. */
  readonly doubtful = new WeakSet<Name>();
  /** Queues of the current migration whose `deadLetter` is only a default. */
  readonly defaultRedrives = new Set<Name>();
  /** The words in files that could not be parsed, any of which may be a name that they create. */
  readonly unparsedWords = new Set<string>();
  /** The names that `${…}` has asked for. */
  readonly variablesRead = new Set<string>();
  /** Checks that wait for the end of the migration. */
  readonly lastChecks: (() => void)[] = [];
  /** Seeking "did you mean" among thousands of names, for thousands of mistakes, would take quadratic time. */
  suggestionsLeft = 100;
  /** True while a `down` is tried. */
  onTrial = false;
  /** Whatever has ever referred to each name. Entries may be stale, so readers look at the referrer itself. */
  readonly #referrers = new Map<string, Map<string, Referrer>>();
  readonly #sections = new Map<TableName, Section>();

  constructor(
    readonly scope: Scope,
    tables: readonly TableRules[],
    private readonly observer?: Observer,
  ) {
    for (const rules of tables) {
      const rows = new Table<Rows[TableName]>((key, row) => {
        for (const { to } of rules.references(row)) this.#refer({ table: rules.table, key }, to);
      });
      this.#sections.set(rules.table, { rules, rows, forgotten: [] });
    }
  }

  observe(row: Rows[TableName], values: Values): void {
    if (!this.onTrial) this.observer?.(row, values);
  }

  get tables(): Pick<Table<unknown>, "startTrial" | "settle">[] {
    return [...[...this.#sections.values()].map(({ rows }) => rows), this.defaults];
  }

  table<Which extends TableName>(table: Which): Table<Rows[Which]> {
    return this.#section(table).rows as unknown as Table<Rows[Which]>;
  }

  /** The topics, or the queues. */
  named(kind: Name["kind"]): Table<Queue> {
    return this.table(kind === "topic" ? "topics" : "queues");
  }

  defaultsFor(kind: string): Values {
    return this.defaults.get(kind) ?? new Map();
  }

  report(rule: string, message: string, fix: string, spot: Spot): undefined {
    this.findings.push({ rule, severity: "error", message, fix, place: spot.place });
    return undefined;
  }

  recordDeletion(deletion: Deletion): void {
    if (!this.onTrial) this.deletions.push(deletion);
  }

  /** Stops managing a row, and leaves in AWS what it stands for. */
  forget(table: TableName, key: string, origin: Origin): void {
    const { rows, forgotten } = this.#section(table);
    const row = rows.get(key);
    rows.set(key, undefined);
    const forgetting: Forgetting = { ...origin, deletionsBefore: this.deletions.length };
    if (row && !this.onTrial) forgotten.push(Object.assign({}, row, { forgotten: forgetting }));
  }

  /** The rows that refer to the name, or once did, table by table. */
  referrers(to: Name): Referrer[] {
    const known = [...(this.#referrers.get(keyOf(to))?.values() ?? [])];
    return [...this.#sections.keys()].flatMap((table) => known.filter((referrer) => referrer.table === table));
  }

  /** How the row refers to the name at this point. */
  references({ table, key }: Referrer, to: Name): Reference[] {
    const { rows, rules } = this.#section(table);
    const row = rows.get(key);
    return row ? rules.references(row).filter((reference) => keyOf(reference.to) === keyOf(to)) : [];
  }

  /** The Model as it is now. Later migrations leave it untouched. */
  snapshot(): Model {
    const sections = [...this.#sections];
    return {
      ...Object.fromEntries(sections.map(([table, { rows }]) => [table, new Map(rows.rows)])),
      forgotten: Object.fromEntries(sections.map(([table, { forgotten }]) => [table, [...forgotten]])),
      deletions: [...this.deletions],
    } as Model;
  }

  #section(table: TableName): Section {
    const section = this.#sections.get(table);
    if (!section) throw new Error(`No kind declares the table ${table}.`);
    return section;
  }

  #refer(referrer: Referrer, to: Reference["to"]): void {
    const known = this.#referrers.get(keyOf(to)) ?? new Map<string, Referrer>();
    this.#referrers.set(keyOf(to), known.set(`${referrer.table} ${referrer.key}`, referrer));
  }
}
