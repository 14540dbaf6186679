// Faults in the SQLite version table, at its Nth write. As a preload it takes them from FANOUT_TEST_STORE_FAULT.
import { createRequire } from "node:module";

const require = createRequire(import.meta.url);
const drivers = new Set(
  [require("@photostructure/sqlite"), await import("@photostructure/sqlite")].map(({ DatabaseSync }) => DatabaseSync),
);

const failure = (message, errcode) => Object.assign(new Error(message), { code: "ERR_SQLITE_ERROR", errcode });

/** A denial lasts; the other faults strike once. Returns the count of writes so far, and a way to end it. */
export function faultInStore({ at, fault }) {
  const seen = { writes: 0 };
  let writing = false;

  function commit(run) {
    writing = false;
    const index = seen.writes++;
    if (fault === "deny" && index >= at) throw failure("attempt to write a readonly database", 8);
    if (index !== at) return run();
    if (fault === "throttle") throw failure("database is locked", 5);
    if (fault !== "kill before") run();
    if (fault.startsWith("kill")) process.kill(process.pid, "SIGKILL");
    throw failure("disk I/O error", 10);
  }

  const restorers = [...drivers].map(({ prototype }) => {
    const { prepare } = prototype;
    prototype.prepare = function (sql) {
      if (/^begin/i.test(sql)) writing = /immediate|exclusive/i.test(sql);
      const statement = prepare.call(this, sql);
      return writing && /^commit/i.test(sql)
        ? { columns: () => [], run: () => commit(() => statement.run()) }
        : statement;
    };
    return () => Object.assign(prototype, { prepare });
  });
  return { seen, end: () => restorers.toReversed().map((restore) => restore()) };
}

if (process.env.FANOUT_TEST_STORE_FAULT) faultInStore(JSON.parse(process.env.FANOUT_TEST_STORE_FAULT));
