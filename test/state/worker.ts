/** A process that counts to a number under the lock, one commit a step. It can kill itself at a SQL statement. */

import { setTimeout } from "node:timers/promises";
import knex from "knex";
import type { FanoutError } from "../../src/base/errors.js";
import { openStore } from "../../src/state/open.js";
import { commit, KEY } from "./data.js";

const { url, root, steps = 1, leaseMs = 60_000, killAt } = JSON.parse(process.argv[2] as string);

if (killAt) {
  const { query } = knex.Client.prototype;
  knex.Client.prototype.query = function (connection, statement) {
    if (new RegExp(killAt).test(statement.sql)) process.kill(process.pid, "SIGKILL");
    return query.call(this, connection, statement);
  };
}

async function count() {
  const store = await openStore(url, KEY, { root, dynamodb: () => ({}) });
  const counted = async () => {
    const { versions, records, ledger } = await store.read();
    const marks = [...versions.map(({ checksum }) => checksum), ...[...records.values()].map((r) => r.resource.value)];
    const mark = ledger.variables?.vars.value;
    if (marks.length !== (mark ? 4 : 0) || marks.some((other) => other !== mark)) throw new Error("Half a commit");
    return Number(mark ?? 0);
  };
  try {
    if (process.send) await new Promise((start) => process.once("message", start).send?.("ready"));
    for (let done = 0; done < steps; await setTimeout(20)) {
      const { acquired, lock } = await store.acquire(`worker ${process.pid}`, leaseMs);
      const value = (await counted()) + 1;
      if (!acquired) continue;
      await store.write(lock.token, commit(String(value)).update);
      await store.release(lock.token);
      console.log(JSON.stringify({ value, token: lock.token }));
      done++;
    }
  } finally {
    await store.close();
  }
}

await count().catch(({ code, message, hint }: FanoutError) => console.log(JSON.stringify({ code, message, hint })));
