// A producer or a consumer for crash.test.ts to kill. It uses the built runtime, as an application would.
import { SNSClient } from "@aws-sdk/client-sns";
import { SQSClient } from "@aws-sdk/client-sqs";
import knexFor from "knex";
import { createConsumer, createInbox, createOutbox, createPublisher } from "../../dist/runtime.js";

const { role, outputs, endpoint, database, total } = JSON.parse(process.argv[2]);
const knex = knexFor({ ...database, pool: { min: 0, max: 6 } });
const WRITERS = 4;

/** Half go by a standard topic and half by a FIFO one, whose every group has a single writer. */
function messageFor(n, doomed = false) {
  const route = n % 2 === 0 ? { topic: "orders" } : { topic: "payments", groupId: `${n % 40}` };
  return { ...route, event: "placed", data: { n, doomed } };
}

async function produce() {
  const publisher = createPublisher({ outputs, sns: new SNSClient({ endpoint }) });
  const outbox = createOutbox({ knex, publisher });
  const saved = new Set(await knex("orders").pluck("n"));
  const rollBack = (db, n) => db.transaction((trx) => outbox.add(trx, messageFor(n, true)).then(() => trx.rollback()));

  async function write(first) {
    for (let n = first; n < total; n += WRITERS) {
      if (saved.has(n)) continue;
      if (n % 7 === 0) await rollBack(knex, n);
      await knex.transaction(async (trx) => {
        // The last process may have had this commit under way when it died.
        const { rowCount } = await trx("orders").insert({ n }).onConflict().ignore();
        if (n % 11 === 0) await rollBack(trx, n);
        if (rowCount > 0) await outbox.add(trx, messageFor(n));
      });
    }
  }
  await Promise.all([outbox.relay({ intervalMs: 200 }), ...Array.from({ length: WRITERS }, (_, n) => write(n))]);
}

async function consume() {
  const sqs = new SQSClient({ endpoint, useQueueUrlAsEndpoint: false });
  const options = { outputs, sqs, inbox: createInbox({ knex }), concurrency: 5, visibilityTimeoutSeconds: 2 };
  const run = (queue) =>
    createConsumer({ ...options, queue })
      .on({ event: "placed" }, ({ data }, { trx }) => trx("effects").insert(data))
      .run();
  await Promise.all([run("billing"), run("ledger")]);
}

process.on("disconnect", () => process.exit(1));
await (role === "producer" ? produce() : consume());
