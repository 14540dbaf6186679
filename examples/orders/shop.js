// The service that owns orders. An order and its event are saved together, or not at all.
import { createOutbox, createOutboxTable, createPublisher } from "fanout-migrate/runtime";

export async function startShop({ knex, sns, outputs }) {
  await knex.raw("create table if not exists orders (id text primary key, status text, total real, revision integer)");
  await createOutboxTable(knex);
  const outbox = createOutbox({ knex, publisher: createPublisher({ outputs, sns }) });

  return {
    /** `beforeCommit` stands for whatever else the transaction does, and may fail. */
    saveOrder: (change, beforeCommit = () => {}) =>
      knex.transaction(async (trx) => {
        const stored = await trx("orders").where({ id: change.id }).first();
        const order = { ...stored, ...change, revision: (stored?.revision ?? 0) + 1 };
        await trx("orders").insert(order).onConflict("id").merge();
        await outbox.add(trx, { topic: "orders", event: "order_saved", data: order });
        await beforeCommit();
      }),
    stop: () => outbox.flush(),
  };
}
