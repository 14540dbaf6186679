// A preload for the executable: a fault at the Nth commit to the SQLite version table, as FANOUT_TEST_STORE_FAULT says.
// A denial lasts, and the other faults strike once. It counts the commits on stderr.
const { at, fault } = JSON.parse(process.env.FANOUT_TEST_STORE_FAULT);
let commits = 0;

// The lock's heartbeat runs on real time, so on a busy machine its commits would shift the count.
const { setInterval } = globalThis;
globalThis.setInterval = (work) => setInterval(work, 3_600_000);

const failure = (message, errcode) => Object.assign(new Error(message), { code: "ERR_SQLITE_ERROR", errcode });

function commit(run) {
  const index = commits++;
  process.stderr.write(`store write ${index}\n`);
  if (fault === "deny" && index >= at) throw failure("attempt to write a readonly database", 8);
  if (index !== at) return run();
  if (fault === "throttle") throw failure("database is locked", 5);
  if (fault !== "kill before") run();
  if (fault.startsWith("kill")) process.kill(process.pid, "SIGKILL");
  throw failure("disk I/O error", 10);
}

function faulty(database) {
  const prepare = database.prepare.bind(database);
  let writing = false;
  const value = (sql) => {
    if (/^begin/i.test(sql)) writing = /immediate|exclusive/i.test(sql);
    const statement = prepare(sql);
    return writing && /^commit/i.test(sql)
      ? { columns: () => [], run: () => commit(() => statement.run()) }
      : statement;
  };
  return Object.defineProperty(database, "prepare", { value });
}

// The driver's methods are read-only, so its class is swapped as the addon loads.
const { dlopen } = process;
process.dlopen = (module, ...rest) => {
  dlopen(module, ...rest);
  const { DatabaseSync } = module.exports;
  if (!DatabaseSync) return;
  module.exports.DatabaseSync = new Proxy(DatabaseSync, { construct: (Class, args) => faulty(new Class(...args)) });
};
