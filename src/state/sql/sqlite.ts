import { mkdirSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import knex from "knex";
import { invalidUrl } from "../failures.js";
import { sqliteConfig } from "../sqlite-client.js";
import { type Dialect, KNEX_SETTINGS } from "./database.js";
import { explain } from "./errors.js";

/** It keeps the rollback journal: with a write-ahead log, a mere reader would create files. */
export function sqlite(path: string, root: string): Dialect {
  if (path === "" || path === ":memory:") throw invalidUrl("names no file");
  const file = resolve(root, path);
  const name = `sqlite:${file}`;
  const touching = <T>(action: () => T): T => {
    try {
      return action();
    } catch (error) {
      throw explain(error, name);
    }
  };
  return {
    name,
    knex: knex({ ...sqliteConfig(file), ...KNEX_SETTINGS }),
    begin: { read: ["begin deferred"], write: ["begin immediate"], create: ["begin immediate"] },
    now: "cast(unixepoch('subsec') * 1000 as integer)",
    longText: "text",
    tableOptions: "",
    exists: () => touching(() => statSync(file, { throwIfNoEntry: false }) !== undefined),
    prepare: () => touching(() => void mkdirSync(dirname(file), { recursive: true })),
    hangUp() {},
  };
}
