import type { Knex } from "knex";
import { FanoutError } from "../base/errors.js";
import { chunks } from "./batch.js";
import { asText, columnCache, type Dialect, dialectOf, errorText, now } from "./database.js";

export interface Row {
  uuid: string;
  body: string;
  group: string | null;
  deduplication: string | null;
  /** `topic:orders` or `queue:billing`. Null for the message's conventional topic, where Ruby sends every row. */
  destination?: string | null;
}

/** Some messages, with all that their groups still hold. */
export interface Scope {
  uuids: string[];
  groups: string[];
}

export interface Verdict {
  sent: Row[];
  failed: { row: Row; error: Error }[];
}

/** The last turn taken on each SQLite database. */
const turns = new WeakMap<object, Promise<unknown>>();

/** The outbox's SQL, for tables made here or by cyclone_lariat. */
export class OutboxTable {
  readonly #knex: Knex;
  readonly #name: string;
  readonly #dialect: Dialect;
  readonly #columns: (knex: Knex) => Promise<Set<string>>;

  constructor(knex: Knex, name: string) {
    this.#knex = knex;
    this.#name = name;
    this.#dialect = dialectOf(knex);
    this.#columns = columnCache(name);
  }

  async insert(trx: Knex.Transaction, rows: Row[]): Promise<void> {
    const addressable = (await this.#columns(trx)).has("destination");
    const addressed = rows.find(({ destination }) => destination);
    if (addressed && !addressable) {
      const problem = `it cannot hold a message for ${addressed.destination}, only those for conventional topics`;
      throw new FanoutError("missing-column", `The table ${this.#name} has no destination column, so ${problem}`, {
        hint: "Run createOutboxTable and restart. It adds two columns that Ruby ignores.",
      });
    }
    for (const page of chunks(rows, 100)) {
      const values = page.map(({ uuid, body, group, deduplication, destination }) => ({
        uuid,
        serialized_message: body,
        group_id: group,
        deduplication_id: deduplication,
        created_at: now(trx),
        ...(addressable && { destination }),
      }));
      await trx(this.#name).insert(values);
    }
  }

  /** The first uuids in sending order, from one snapshot. */
  async oldest(limit: number, scope?: Scope): Promise<string[]> {
    const positioned = (await this.#columns(this.#knex)).has("position");
    const order = this.#dialect === "sqlite3" ? ["rowid"] : positioned ? ["position"] : ["created_at", "uuid"];
    const query = this.#knex(this.#name).orderBy(order).limit(limit);
    if (scope) query.whereIn("uuid", scope.uuids).orWhereIn("group_id", scope.groups);
    return query.pluck("uuid");
  }

  /** Waits until nobody else is sending these rows, hands over those still there in the order given, and settles them. */
  async send(uuids: string[], deliver: (rows: Row[]) => Promise<Verdict>): Promise<Verdict> {
    const addressable = (await this.#columns(this.#knex)).has("destination");
    return this.#exclusively(async (db) => {
      const rows = new Map<string, Row>();
      // Everyone locks in the same order, so nobody deadlocks.
      for (const keys of this.#perStatement(uuids.toSorted())) {
        const query = db(this.#name)
          .select(["uuid", ...(addressable ? ["destination"] : [])])
          // One-word aliases survive an application's snake-case mapping.
          .select({ body: asText(db, "serialized_message"), group: "group_id", deduplication: "deduplication_id" })
          .whereIn("uuid", keys)
          .orderBy("uuid");
        const found: Row[] = await (this.#dialect === "sqlite3" ? query : query.forUpdate());
        for (const row of found) rows.set(row.uuid, row);
      }
      const verdict = await deliver(uuids.flatMap((uuid) => rows.get(uuid) ?? []));
      await this.#settle(db, verdict);
      return verdict;
    });
  }

  async #settle(db: Knex, { sent, failed }: Verdict): Promise<void> {
    for (const keys of this.#perStatement(sent.map(({ uuid }) => uuid))) {
      await db(this.#name).whereIn("uuid", keys).delete();
    }
    for (const { row, error } of failed) {
      // Ruby resends any row with a sending_error, and always to the conventional topic.
      const column = row.destination ? "destination_error" : "sending_error";
      await db(this.#name).where({ uuid: row.uuid }).update(column, errorText(db, error.message));
    }
  }

  /** Given a list, MySQL may scan the table despite any hint, and so wait on other transactions' rows or deadlock. */
  #perStatement(uuids: string[]): string[][] {
    return chunks(uuids, this.#dialect === "mysql" ? 1 : 100);
  }

  /** Row locks need no column of ours, and end with the process that held them. */
  #exclusively<T>(work: (db: Knex) => Promise<T>): Promise<T> {
    const knex = this.#knex;
    if (this.#dialect === "sqlite3") {
      // SQLite's only lock would stop all the application's writes for as long as AWS takes, so take turns in memory.
      const turn = Promise.allSettled([turns.get(knex)]).then(() => work(knex));
      turns.set(knex, turn);
      return turn;
    }
    return knex.transaction(
      async (trx) => {
        // Neither wait for ever on a frozen sender, nor be one. MySQL gives up on a lock by itself.
        if (this.#dialect === "postgresql") {
          await trx.raw("set local lock_timeout = '50s'; set local idle_in_transaction_session_timeout = '5min'");
        }
        return work(trx);
      },
      { isolationLevel: "read committed" },
    );
  }
}
