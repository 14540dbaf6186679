/**
 * A map whose values are replaced, never changed. It remembers what the current migration overwrote, and can try
 * changes without keeping them, so that checking a `down` costs only what the migration touches.
 */
export class Table<Value> {
  readonly rows = new Map<string, Value>();
  readonly #before = new Map<string, Value | undefined>();
  #trial: Map<string, Value | undefined> | undefined;

  /** `onSet` is told each value that it is given. */
  constructor(private readonly onSet?: (key: string, value: Value) => void) {}

  get(key: string): Value | undefined {
    return this.#trial?.has(key) ? this.#trial.get(key) : this.rows.get(key);
  }

  /** Undefined removes it. */
  set(key: string, value: Value | undefined): void {
    if (!this.#before.has(key)) this.#before.set(key, this.rows.get(key));
    if (value !== undefined) this.onSet?.(key, value);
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
