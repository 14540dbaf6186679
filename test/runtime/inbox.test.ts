import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import {
  BusinessError,
  createConsumer,
  createInbox,
  createInboxTable,
  createPublisher,
} from "../../src/runtime/index.js";
import { collect, createRubyTables, DATABASES, emptyDatabase, eventually, range, start, useShop } from "./support.js";

const newShop = useShop();

function newMessage(fields = {}) {
  const sentAt = new Date("2024-01-31T08:05:00.120Z");
  const data = { snake_case: "é🙂" };
  return { uuid: randomUUID(), kind: "event", type: "paid", version: 1, publisher: "shop", data, sentAt, ...fields };
}

for (const { name, skip } of DATABASES) {
  describe.skipIf(skip)(name, () => {
    async function setUp(createTables = createInboxTable) {
      const { knex, connect } = await emptyDatabase(name);
      await createTables(knex);
      await knex.schema.createTable("effects", (table) => table.string("what"));
      const write = (what: string, error?: Error) => async (trx) => {
        await trx("effects").insert({ what });
        if (error) throw error;
      };
      return { knex, connect, inbox: createInbox({ knex }), write, effects: () => knex("effects").pluck("what") };
    }

    test("a message that many get at once takes effect once", async () => {
      const { inbox, write, effects } = await setUp();
      const message = newMessage();
      const slowly = (trx) => sleep(20).then(() => write("paid")(trx));
      const results = await Promise.all(range(5).map(() => inbox.process(message, slowly)));

      expect(results.map(({ outcome }) => outcome).sort()).toEqual([...Array(4).fill("duplicate"), "processed"]);
      expect(await effects()).toEqual(["paid"]);
    });

    test("a failure undoes the writes and leaves the message unprocessed, until a redelivery succeeds", async () => {
      const { inbox, write, effects } = await setUp();
      const message = newMessage();
      await expect(inbox.process(message, write("first", new Error("no")))).rejects.toThrow("no");
      await expect(inbox.process(message, (trx) => trx.rollback())).rejects.toThrow();
      expect(await collect(inbox.unprocessed())).toEqual([{ ...message, receivedAt: expect.any(Date) }]);

      expect(await inbox.process(message, write("second"))).toEqual({ outcome: "processed" });
      expect([await effects(), await collect(inbox.unprocessed())]).toEqual([["second"], []]);
    });

    test("a business error undoes the writes, is recorded, and only a retry runs the message again", async () => {
      const { inbox, write, effects } = await setUp();
      const message = newMessage();
      const error = new BusinessError("no credit", { details: { owed: 5 } });
      const refuse = (trx) =>
        write("first")(trx).then(() =>
          trx("absent")
            .first()
            .catch(() => Promise.reject(error)),
        );
      expect(await inbox.process(message, refuse)).toEqual({ outcome: "business-error", error });
      expect(await inbox.process(message, write("redelivered"))).toEqual({ outcome: "duplicate" });
      await expect(inbox.retry(message, write("failed", new Error("no")))).rejects.toThrow("no");

      const [stored] = await collect(inbox.withBusinessErrors());
      expect(stored).toMatchObject({ ...message, error: { message: "no credit", details: { owed: 5 } } });
      expect(await inbox.retry(stored, write("retried"))).toEqual({ outcome: "processed" });
      expect(await inbox.retry(stored, write("again"))).toEqual({ outcome: "duplicate" });
      expect([await effects(), await collect(inbox.withBusinessErrors())]).toEqual([["retried"], []]);
    });

    test("a handler that commits early cannot hide its later failure", async () => {
      const { inbox, write, effects } = await setUp();
      const work = async (trx) => {
        await write("debit")(trx);
        await trx.commit();
        await write("credit")(trx);
      };
      await expect(inbox.process(newMessage(), work)).rejects.toThrow("already complete");
      expect(await effects()).toEqual([]);
    });

    test("middleware cannot run a handler again on top of its failed attempt's writes", async () => {
      const { inbox, write, effects } = await setUp();
      const failures = [new Error("no")];
      const consumer = createConsumer({ ...(await newShop()), queue: "billing", inbox })
        .use((_message, _context, next) => next().catch(next))
        .onOther((_message, { trx }) => write("paid", failures.pop())(trx));
      await expect(consumer.retry(newMessage())).rejects.toMatchObject({ code: "next-called-twice" });
      expect(await effects()).toEqual([]);
    });

    test("half an emoji in the data, or a bigint in an error's details, can be stored", async () => {
      const { inbox } = await setUp();
      const refuse = () => Promise.reject(new BusinessError("no", { details: { owed: 5n } }));
      await inbox.process(newMessage({ data: { note: "a🙂".slice(0, 2) } }), refuse);
      expect(await collect(inbox.withBusinessErrors())).toMatchObject([
        { data: { note: "a\ufffd" }, error: { details: { owed: "5" } } },
      ]);
    });

    test("without a kind column, a name that starts like a kind is retried under that name", async () => {
      const { inbox } = await setUp(createRubyTables);
      await expect(inbox.process(newMessage({ type: "event_booked" }), (trx) => trx.rollback())).rejects.toThrow();
      expect(await collect(inbox.unprocessed())).toMatchObject([{ kind: "unknown", type: "event_booked" }]);
    });

    test("iterating visits every row, oldest first, while they are being processed", async () => {
      const { knex, inbox } = await setUp();
      const rows = range(105).map((n) => {
        const { sentAt: _, ...message } = newMessage({ data: `{"n":${n}}` });
        return { ...message, received_at: `2024-01-01 00:00:00.${100 + n}` };
      });
      await knex("inbox_messages").insert(rows.toReversed());
      const seen = [];
      for await (const { uuid, data } of inbox.unprocessed()) {
        seen.push(data.n);
        if (data.n < 3) await knex("inbox_messages").where({ uuid }).update({ processed_at: knex.fn.now() });
      }
      expect(seen).toEqual(range(105));
    });

    test("without the transaction, the handler may use the pool itself", async () => {
      const { knex, write, effects } = await setUp();
      const inbox = createInbox({ knex, transaction: false });
      const message = newMessage();
      for (const what of ["first", "second"]) await inbox.process(message, () => write(what)(knex));
      expect(await effects()).toEqual(["first"]);
    });

    test("an application's camel-case mapping alters neither columns nor data", async () => {
      const { connect } = await setUp();
      const camel = (value) => {
        if (Array.isArray(value)) return value.map(camel);
        if (value?.constructor !== Object) return value;
        const rename = (key) => key.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
        return Object.fromEntries(Object.entries(value).map(([key, inner]) => [rename(key), camel(inner)]));
      };
      const inbox = createInbox({ knex: connect({ postProcessResponse: camel }) });
      const message = newMessage();
      await inbox.process(message, () => Promise.reject(new BusinessError("no")));
      expect(await collect(inbox.withBusinessErrors())).toMatchObject([{ ...message, error: { message: "no" } }]);
    });

    test("a consumer shares the gem's table without a kind, and retries what Ruby left", async () => {
      const { knex, inbox, write, effects } = await setUp(createRubyTables);
      const shop = await newShop();
      const [done, left, fresh] = range(3).map(() => randomUUID());
      const row = { type: "order_paid", version: 1, publisher: "shop", data: '{"n":"left"}' };
      await knex("inbox_messages").insert({ ...row, uuid: done, processed_at: knex.fn.now() });
      await knex("inbox_messages").insert({ ...row, uuid: left, client_error_details: "null" });
      const outcomes = [];
      const onHandled = ({ outcome }) => outcomes.push(outcome);
      const consumer = createConsumer({
        ...shop,
        queue: "billing",
        inbox,
        onHandled,
        onError() {},
        waitTimeSeconds: 1,
      });
      consumer.on({ event: "order_paid" }, ({ data }, { trx }) => write(data.n)(trx));
      consumer.on({ command: "refuse" }, () => Promise.reject(new BusinessError("long \0".repeat(45))));
      await createPublisher(shop).publishAll([
        ...[done, fresh, fresh].map((uuid) => ({ event: "order_paid", uuid, data: { n: "fresh" } })),
        { queue: "billing", command: "refuse" },
      ]);
      start(consumer);
      await eventually(() =>
        expect(outcomes.sort()).toEqual(["business-error", "duplicate", "duplicate", "processed"]),
      );

      for await (const message of inbox.unprocessed()) await consumer.retry(message);
      expect((await effects()).sort()).toEqual(["fresh", "left"]);
      expect(await knex("inbox_messages").where({ uuid: fresh }).pluck("type")).toEqual(["order_paid"]);
    });

    test("no handler starts after a stop that gave up waiting for the database", async () => {
      const { connect } = await setUp();
      const [shop, knex] = [await newShop(), connect({ pool: { min: 0, max: 1 } })];
      const [handled, outcomes] = [[], []];
      const blocking = await knex.transaction();
      const options = { inbox: createInbox({ knex }), stopTimeoutSeconds: 1, onError() {} };
      const onHandled = ({ outcome }) => outcomes.push(outcome);
      const consumer = createConsumer({ ...shop, ...options, queue: "billing", onHandled });
      await createPublisher(shop).publish({ event: "order_paid" });
      const stop = start(consumer.onOther((message) => handled.push(message)));
      await eventually(() => expect(knex.client.pool.numPendingAcquires()).toBe(1));
      await expect(stop()).rejects.toMatchObject({ code: "stop-timed-out" });
      await blocking.rollback();
      await eventually(() => expect(outcomes).toHaveLength(1));
      expect([handled, outcomes]).toEqual([[], ["failed"]]);
    });

    test("a missing table is named, and the helper works inside a migration and twice", async () => {
      const { knex } = await emptyDatabase(name);
      const inbox = createInbox({ knex, table: "seen" });
      await expect(inbox.process(newMessage(), () => {})).rejects.toMatchObject({ code: "missing-table" });
      await knex.transaction((trx) => createInboxTable(trx, { table: "seen" }));
      await createInboxTable(knex, { table: "seen" });
      expect(await inbox.process(newMessage(), () => {})).toEqual({ outcome: "processed" });
    });
  });
}
