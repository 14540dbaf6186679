import type { Knex } from "knex";
import pLimit from "p-limit";
import { Again, poll } from "../../base/poll.js";
import { AFTER_CONFLICT } from "../backoff.js";
import { DEADLINE_MS, within } from "../deadline.js";
import { explain, isTransient } from "./errors.js";

export type Mode = "read" | "write" | "create";

/** All that differs between the SQL databases. */
export interface Dialect {
  /** For messages: it holds no password. */
  name: string;
  knex: Knex;
  /** Starts a transaction: a snapshot, one that waits for locked rows, or one that may race others to create tables. */
  begin: Record<Mode, string[]>;
  /** An expression for the database's time, in milliseconds since the epoch. */
  now: string;
  longText: string;
  tableOptions: string;
  /** False when connecting would create the database. */
  exists(): boolean;
  /** Makes it possible to connect to a database that does not exist. */
  prepare(): void;
  /** Drops every connection without a goodbye, which fails whatever awaits one. */
  hangUp(): void;
}

export interface Transaction {
  table<Row extends object>(name: string): Knex.QueryBuilder<Row, Row[]>;
  run(sql: string): Promise<void>;
  /** The database's time, in milliseconds since the epoch. */
  now(): Promise<number>;
}

const ignore = (): void => {};

export const KNEX_SETTINGS = {
  log: { warn: ignore, error: ignore, deprecate: ignore, debug: ignore },
  compileSqlOnError: false,
  // Idle connections are closed before a server or a NAT gateway would drop them.
  pool: { min: 0, max: 1, idleTimeoutMillis: 10_000 },
} satisfies Knex.Config;

const ATTEMPTS = 3;
const CONNECT_MS = 10_000;
const GOODBYE_MS = 1000;

/** Runs transactions one at a time, each with a deadline, and fails only with a FanoutError. */
export class Database {
  readonly dialect: Dialect;
  readonly #inTurn = pLimit(1);

  constructor(dialect: Dialect) {
    this.dialect = dialect;
  }

  /** `work` is repeated after a deadlock or a dropped connection, even one that hid a successful commit. */
  transact<T>(mode: Mode, work: (transaction: Transaction) => Promise<T>): Promise<T> {
    const attempt = (number: number): Promise<T | Again> =>
      this.#attempt(mode, work).catch((error: unknown) => {
        if (number < ATTEMPTS && isTransient(error)) return new Again();
        throw explain(error, this.dialect.name);
      });
    return this.#inTurn(() => poll(AFTER_CONFLICT, attempt));
  }

  async close(): Promise<void> {
    await this.#inTurn(() => this.#within(GOODBYE_MS, this.dialect.knex.destroy())).catch(ignore);
    this.dialect.hangUp();
  }

  // Not knex.transaction(), which can neither begin a read-only snapshot on SQLite nor be given a deadline.
  async #attempt<T>(mode: Mode, work: (transaction: Transaction) => Promise<T>): Promise<T> {
    const { knex, begin, now } = this.dialect;
    const connection = await this.#within(CONNECT_MS, knex.client.acquireConnection());
    const transaction: Transaction = {
      table: <Row extends object>(name: string) => knex<Row, Row[]>(name).connection(connection),
      run: async (sql) => void (await knex.raw(sql).connection(connection)),
      now: async () => Number((await knex.select(knex.raw(`${now} as ms`)).connection(connection))[0].ms),
    };
    const run = async (): Promise<T> => {
      try {
        for (const sql of begin[mode]) await transaction.run(sql);
        const result = await work(transaction);
        await transaction.run("commit");
        return result;
      } catch (error) {
        await transaction.run("rollback").catch(ignore);
        throw error;
      } finally {
        await knex.client.releaseConnection(connection);
      }
    };
    return this.#within(DEADLINE_MS, run());
  }

  #within<T>(ms: number, work: Promise<T>): Promise<T> {
    return within(work, { ms, store: this.dialect.name, abandon: this.dialect.hangUp });
  }
}
