import type { Finding } from "../base/finding.js";
import type { Json } from "../base/json.js";
import type { Spot } from "../files/spot.js";
import type {
  Deletion,
  Forgetting,
  Grant,
  Model,
  Name,
  Origin,
  Queue,
  Scope,
  Subscription,
  Topic,
} from "../topology/model.js";
import type { SettingKind } from "../topology/settings.js";

/**
 * A map whose values are replaced, never changed. It remembers what the current migration overwrote, and can try
 * changes without keeping them, so that checking a `down` costs only what the migration touches.
 */
export class Table<Value> {
  readonly rows = new Map<string, Value>();
  readonly #before = new Map<string, Value | undefined>();
  #trial: Map<string, Value | undefined> | undefined;

  get(key: string): Value | undefined {
    return this.#trial?.has(key) ? this.#trial.get(key) : this.rows.get(key);
  }

  /** Undefined removes it. */
  set(key: string, value: Value | undefined): void {
    if (!this.#before.has(key)) this.#before.set(key, this.rows.get(key));
    if (this.#trial) this.#trial.set(key, value);
    else if (value === undefined) this.rows.delete(key);
    else this.rows.set(key, value);
  }

  startTrial(): void {
    this.#trial = new Map();
  }

  /** Everything that this migration touched: as it was before, and as it is now. */
  touched(): [before: Value | undefined, now: Value | undefined][] {
    return [...this.#before].map(([key, before]) => [before, this.get(key)]);
  }

  /** Ends the migration, and drops the trial. */
  settle(): void {
    this.#before.clear();
    this.#trial = undefined;
  }
}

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

type Referrer = "queues" | "subscriptions" | "grants";

/** The Model while it is being built, and what building it needs to remember. */
export class State {
  readonly topics = new Table<Topic>();
  readonly queues = new Table<Queue>();
  readonly subscriptions = new Table<Subscription>();
  readonly grants = new Table<Grant>();
  readonly defaults = new Table<Values>();
  readonly forgotten: Model["forgotten"] = { topics: [], queues: [], subscriptions: [] };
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
  readonly #referrers = new Map<string, Set<string>>();

  constructor(
    readonly scope: Scope,
    /** Told the fields that each operation gives to a topic or queue, a subscription (by key) or a role. */
    private readonly observer?: (subject: Name | string, values: Values, isNew: boolean) => void,
  ) {}

  observe(subject: Name | string, values: Values, isNew = false): void {
    if (!this.onTrial) this.observer?.(subject, values, isNew);
  }

  get tables(): Table<unknown>[] {
    return [this.topics, this.queues, this.subscriptions, this.grants, this.defaults];
  }

  table(kind: Name["kind"]): Table<Queue> {
    return kind === "topic" ? this.topics : this.queues;
  }

  defaultsFor(kind: SettingKind): Values {
    return this.defaults.get(kind) ?? new Map();
  }

  report(rule: string, message: string, fix: string, spot: Spot): undefined {
    this.findings.push({ rule, severity: "error", message, fix, place: spot.place });
    return undefined;
  }

  recordDeletion(deletion: Deletion, adopted = false): void {
    if (!this.onTrial) this.deletions.push({ ...deletion, ...(adopted && { adopted }) });
  }

  forgetting(origin: Origin): Forgetting {
    return { ...origin, deletionsBefore: this.deletions.length };
  }

  refer(table: Referrer, key: string, to: Pick<Name, "kind" | "logical">): void {
    const id = `${table} ${keyOf(to)}`;
    this.#referrers.set(id, (this.#referrers.get(id) ?? new Set<string>()).add(key));
  }

  /** The keys of the rows that may refer to the name. */
  referrers(table: Referrer, to: Name): string[] {
    return [...(this.#referrers.get(`${table} ${keyOf(to)}`) ?? [])];
  }

  /** The Model as it is now. Later migrations leave it untouched. */
  snapshot(): Model {
    const { topics, queues, subscriptions } = this.forgotten;
    return {
      topics: new Map(this.topics.rows),
      queues: new Map(this.queues.rows),
      subscriptions: new Map(this.subscriptions.rows),
      grants: new Map(this.grants.rows),
      forgotten: { topics: [...topics], queues: [...queues], subscriptions: [...subscriptions] },
      deletions: [...this.deletions],
    };
  }
}
