/** The tables, which are the same in formats 1 and 2. Rows are found by digests, so no collation or limit on index length has a say. */

import { isObject, type JsonObject, parseJson } from "../../base/json.js";
import { FIRST_FORMAT } from "../format.js";
import type { AppliedMigration } from "../history.js";
import type { HistoryKey } from "../store.js";
import type { Dialect, Transaction } from "./database.js";
import { isMissingTable } from "./errors.js";

interface Row {
  history_id: string;
}

export interface VersionRow extends Row, HistoryKey {
  version: string;
  name: string;
  position: number;
  batch: number;
  applied_by: string;
  applied_at: string;
  document: string;
  checksum: string;
}

export interface LockRow extends Row, HistoryKey {
  /** Null when it is free. */
  holder: string | null;
  /** Lets an acquisition that is repeated after a lost reply know its own work. */
  claim: string | null;
  /** The PostgreSQL driver reads a bigint as text. */
  token: number | string;
  acquired_at: number | string;
  expires_at: number | string;
}

export interface Rows {
  fanout_versions: VersionRow;
  fanout_locks: LockRow;
  fanout_records: Row & { record_id: string; resource_key: string; record: string };
  fanout_ledgers: Row & { ledger: string };
  fanout_log: Row & { position: number; entry_id: string; entry: string };
}

/** Safe to repeat and to interrupt. Each table is one statement, and the format's row, which marks the end, is last. */
export async function createTables(transaction: Transaction, { longText, tableOptions }: Dialect): Promise<void> {
  const id = "history_id varchar(64) not null";
  const key = "app text not null, env text not null, account text not null, region text not null";
  const tables = {
    fanout_versions: `${id}, ${key}, version varchar(255) not null, name text not null, position integer not null,
      batch integer not null, applied_by text not null, applied_at text not null, document ${longText} not null,
      checksum text not null, primary key (history_id, version)`,
    fanout_locks: `${id}, ${key}, holder text, claim text, token bigint not null, acquired_at bigint not null,
      expires_at bigint not null, primary key (history_id)`,
    fanout_records: `${id}, record_id varchar(64) not null, resource_key text not null, record ${longText} not null,
      primary key (history_id, record_id)`,
    fanout_ledgers: `${id}, ledger ${longText} not null, primary key (history_id)`,
    fanout_log: `${id}, position integer not null, entry_id varchar(64) not null, entry ${longText} not null,
      primary key (history_id, position), unique (history_id, entry_id)`,
    fanout_format: "format integer not null, primary key (format)",
  };
  for (const [name, columns] of Object.entries(tables)) {
    await transaction.run(`create table if not exists ${name} (${columns}) ${tableOptions}`);
  }
  await addFormat(transaction, FIRST_FORMAT);
}

/** The highest row counts, so a format never falls. */
export async function addFormat(transaction: Transaction, format: number): Promise<void> {
  await transaction.table("fanout_format").insert({ format }).onConflict("format").ignore();
}

/** Undefined until the tables are complete. On PostgreSQL the transaction is then of no further use. */
export async function readFormat(transaction: Transaction): Promise<number | undefined> {
  try {
    const [newest] = await transaction.table<{ format: number }>("fanout_format").orderBy("format", "desc");
    return newest?.format;
  } catch (error) {
    if (isMissingTable(error)) return undefined;
    throw error;
  }
}

export const DATA_TABLES = ["fanout_locks", "fanout_versions", "fanout_records", "fanout_ledgers"] as const;

/** False for a table that does not exist. On PostgreSQL the transaction is then of no further use. */
export async function hasRows(transaction: Transaction, table: keyof Rows): Promise<boolean> {
  try {
    return (await transaction.table<Row>(table).first("history_id")) !== undefined;
  } catch (error) {
    if (isMissingTable(error)) return false;
    throw error;
  }
}

/** A SyntaxError is reported as damage. */
export function parseColumn<Value>(table: keyof Rows, text: string, isWhole = (_: JsonObject): boolean => true): Value {
  const value = parseJson(text);
  if (!isObject(value) || !isWhole(value)) throw new SyntaxError(`a row of ${table} cannot be read.`);
  return value as Value;
}

export function toVersionRow(migration: AppliedMigration): Omit<VersionRow, keyof Row | keyof HistoryKey> {
  const { version, name, position, batch, appliedBy, appliedAt, checksum } = migration;
  const document = JSON.stringify(migration.document);
  return { version, name, position, batch, applied_by: appliedBy, applied_at: appliedAt, document, checksum };
}

export function fromVersionRow(row: VersionRow): AppliedMigration {
  const { version, name, position, batch, checksum } = row;
  const document = parseColumn<JsonObject>("fanout_versions", row.document);
  return { version, name, position, batch, appliedBy: row.applied_by, appliedAt: row.applied_at, document, checksum };
}
