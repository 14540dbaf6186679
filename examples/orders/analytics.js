// A second service, with a database of its own, that keeps a copy of each order.
import { createConsumer, createInbox, createInboxTable } from "fanout-migrate/runtime";

export async function createAnalytics({ knex, sqs, outputs, onHandled }) {
  await knex.raw("create table if not exists copies (id text primary key, status text, total real, revision integer)");
  await createInboxTable(knex);

  return (
    createConsumer({ outputs, sqs, queue: "analytics", inbox: createInbox({ knex }), onHandled, waitTimeSeconds: 1 })
      // The inbox drops repeats. A standard queue can also reorder, so an older revision must not win.
      .on({ event: "order_saved" }, async ({ data: order }, { trx }) => {
        await trx("copies").insert(order).onConflict("id").merge().where("copies.revision", "<", order.revision);
      })
      // The queue gets all of the shop's other events too.
      .onOther(() => {})
  );
}
