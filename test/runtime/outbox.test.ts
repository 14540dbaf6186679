import { createHash, randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { createOutbox, createOutboxTable, createPublisher } from "../../src/runtime/index.js";
import {
  CONVENTIONAL,
  createRubyTables,
  DATABASES,
  emptyDatabase,
  eventually,
  failEntries,
  gate,
  intercept,
  range,
  useShop,
} from "./support.js";

const newShop = useShop();
const order = (n: number) => ({ event: "order_paid", data: { n } });
const payment = (n: number, groupId = "a") => ({ topic: "payments", event: "paid", groupId, data: { n } });
const numberOf = (entry) => JSON.parse(entry.Message).data.n;

for (const { name, skip } of DATABASES) {
  describe.skipIf(skip)(name, () => {
    async function setUp(createTables = createOutboxTable) {
      const [shop, { knex, connect }] = [await newShop(), await emptyDatabase(name)];
      await createTables(knex);
      const errors = [];
      const onError = (error) => errors.push(error);
      const open = (db = knex) => createOutbox({ knex: db, publisher: createPublisher(shop), onError });
      const outbox = open();
      const network = { refuses: (_n: number) => false };
      failEntries(shop.sns, "PublishBatch", (entry) => network.refuses(numberOf(entry)) && "ours");
      /** Leaves rows as a crash just after the commit would. */
      async function strand(messages) {
        network.refuses = () => true;
        await knex.transaction((trx) => outbox.addAll(trx, messages));
        await outbox.flush();
        await knex("outbox_messages").update({ sending_error: null });
        network.refuses = () => false;
        errors.length = 0;
      }
      const rows = () => knex("outbox_messages");
      const emptied = () => eventually(async () => expect(await rows()).toEqual([]));
      const numbers = async (queue: string) => (await shop.drain(queue)).map(({ data }) => data.n);
      return { ...shop, knex, connect, outbox, open, errors, network, strand, rows, emptied, numbers };
    }

    test("a message is published after the commit, as it was built, and then deleted", async () => {
      const { knex, outbox, drain, emptied } = await setUp();
      const envelope = await knex.transaction(async (trx) => {
        const added = await outbox.add(trx, { topic: "orders", command: "charge", data: { z: "é🙂", a: "?" } });
        expect(await drain("billing")).toEqual([]);
        return added;
      });
      await emptied();
      expect(await drain("billing")).toMatchObject([
        { text: JSON.stringify(envelope), outer: { MessageAttributes: { type: { Value: "command_charge" } } } },
      ]);
    });

    test("no kind of rollback publishes anything", async () => {
      const { knex, outbox, numbers, errors } = await setUp();
      const failing = (n: number) => (trx) => outbox.add(trx, order(n)).then(() => Promise.reject(new Error("no")));
      await expect(knex.transaction(failing(1))).rejects.toThrow("no");
      const manual = await knex.transaction();
      await manual.transaction((released) => outbox.add(released, order(2)));
      await manual.rollback();
      await knex.transaction(async (trx) => {
        await expect(trx.transaction(failing(3))).rejects.toThrow("no");
        await trx.transaction((released) => outbox.add(released, order(4)));
      });

      expect(await outbox.flush()).toEqual({ sent: 0, left: 0 });
      expect([await numbers("billing"), errors]).toEqual([[4], []]);
    });

    test("a bad message, no transaction or a home-made publisher is refused at once", async () => {
      const { knex, outbox } = await setUp();
      expect(() => createOutbox({ knex, publisher: { publish() {}, publishAll() {} } })).toThrow("createPublisher");
      await expect(outbox.add(knex, order(1))).rejects.toMatchObject({ code: "not-a-transaction" });
      await expect(knex.transaction((trx) => outbox.add(trx, { event: "typo" }))).rejects.toThrow("no topic");
    });

    test("the relay sends rows that a crash stranded without an error, in order", async () => {
      const { outbox, strand, emptied, numbers } = await setUp();
      await strand(range(15).map((n) => ({ ...payment(n), uuid: randomUUID() })));
      const controller = new AbortController();
      const relay = outbox.relay({ signal: controller.signal });
      await emptied();
      controller.abort();
      await relay;
      expect(await numbers("ledger")).toEqual(range(15));
    });

    test("a commit does not overtake what its group left behind", async () => {
      const { knex, outbox, strand, emptied, numbers } = await setUp();
      await strand([payment(0), payment(1)]);
      await knex.transaction((trx) => outbox.add(trx, payment(2)));
      await emptied();
      expect(await numbers("ledger")).toEqual([0, 1, 2]);
    });

    test("a failing row holds back its own group only, and is never offered to Ruby for the wrong topic", async () => {
      const { outbox, strand, network, rows, numbers, errors } = await setUp();
      const elsewhere = { queue: "ledger", event: "x", groupId: "a", data: { n: -1 } };
      await strand([payment(0), order(1), ...range(110).map((n) => payment(n + 2, n < 109 ? `g${n}` : "a"))]);
      network.refuses = (n) => n < 2;

      expect(await outbox.flush()).toEqual({ sent: 109, left: 3 });
      expect(errors.map(({ code }) => code)).toEqual(["publish-failed", "publish-failed"]);
      expect(await rows().whereNotNull("sending_error")).toMatchObject([{ destination: null }]);
      expect(await rows().whereNotNull("destination_error")).toMatchObject([{ destination: "topic:payments" }]);
      await numbers("ledger");
      await strand([elsewhere]);
      expect(await outbox.flush()).toEqual({ sent: 3, left: 0 });
      expect(await numbers("ledger")).toEqual([-1, 0, 111]);
    });

    test("two relays and a stream of commits send each message once", async () => {
      const { knex, connect, outbox, open, strand, numbers, emptied, sns, errors } = await setUp();
      await strand(range(120).map(order));
      const calls = intercept(sns, "PublishBatch");
      const relays = range(2).map(() => open(name === "sqlite" ? knex : connect()).flush());
      for (const n of range(10)) await knex.transaction((trx) => outbox.add(trx, payment(n)));
      await Promise.all([...relays, outbox.flush()]);
      await emptied();

      expect([calls.flatMap((call) => call.PublishBatchRequestEntries).length, errors]).toEqual([130, []]);
      expect(await numbers("ledger")).toEqual(range(10));
    });

    test("a resend after a lost answer is harmless on a FIFO topic", async () => {
      const { outbox, strand, sns, numbers } = await setUp();
      await strand([payment(0), payment(1)]);
      intercept(sns, "PublishBatch", async (_input, forward, call) => {
        const answer = await forward();
        return call === 1 ? Promise.reject(new Error("connection reset")) : answer;
      });
      expect(await outbox.flush()).toEqual({ sent: 0, left: 2 });
      expect(await outbox.flush()).toEqual({ sent: 2, left: 0 });
      expect(await numbers("ledger")).toEqual([0, 1]);
    });

    test("a slow send blocks none of the application's transactions", async () => {
      const { knex, outbox, sns, emptied } = await setUp();
      const aws = gate();
      const calls = intercept(sns, "PublishBatch", (_input, forward) => aws.opened.then(() => forward()));
      await knex.transaction((trx) => outbox.add(trx, payment(0)));
      await eventually(() => expect(calls).toHaveLength(1));
      await knex.transaction((trx) => outbox.add(trx, payment(1)));
      aws.open();
      await emptied();
    });

    test.skipIf(name === "sqlite")("an open transaction holds up no one else's messages", async () => {
      const { knex, outbox, strand } = await setUp();
      await strand(range(20).map(order));
      const open = await knex.transaction();
      await outbox.add(open, order(20));
      expect(await outbox.flush()).toEqual({ sent: 20, left: 0 });
      await open.rollback();
    });

    test("a row from a newer release stays, with the reason", async () => {
      const { outbox, strand, rows, errors } = await setUp();
      await strand([payment(0), payment(1)]);
      await rows().update({ destination: "bus:main" });
      expect(await outbox.flush()).toEqual({ sent: 0, left: 2 });
      expect(errors[0].message).toMatch(/"bus:main" needs a newer release/);
    });

    describe("on a table that the gem made", () => {
      test("rows of one instant keep their order", async () => {
        const { outbox, outputs, strand, numbers } = await setUp(createRubyTables);
        outputs.topics[CONVENTIONAL] = outputs.topics.payments;
        await strand(range(15).map((n) => ({ ...order(n), groupId: "a" })));
        await outbox.flush();
        expect(await numbers("ledger")).toEqual(range(15));
      });

      test("Ruby's rows go to their conventional topic unaltered, however they were encoded", async () => {
        const { outbox, outputs, rows, sns } = await setUp(createRubyTables);
        outputs.topics["event-fanout-rails-paid"] = outputs.topics.payments;
        const calls = intercept(sns, "PublishBatch");
        for (const encode of [String, JSON.stringify]) {
          const uuid = randomUUID();
          const json = `{"uuid":"${uuid}","publisher":"rails","type":"event_paid","version":1,"data":{"n":9007199254740993}}`;
          await rows().insert({ uuid, group_id: uuid, serialized_message: encode(json) });
        }
        expect(await outbox.flush()).toEqual({ sent: 2, left: 0 });
        for (const { Message, MessageDeduplicationId } of calls[0].PublishBatchRequestEntries) {
          expect(Message).toMatch(/^\{.*9007199254740993/);
          expect(MessageDeduplicationId).toBe(createHash("sha256").update(Message).digest("hex"));
        }
      });

      test("other destinations are refused until the helper has added its columns", async () => {
        const { knex, outbox, open, emptied, numbers } = await setUp(createRubyTables);
        const adding = knex.transaction((trx) => outbox.add(trx, payment(0)));
        await expect(adding).rejects.toMatchObject({ code: "missing-column" });
        await createOutboxTable(knex);
        await knex.transaction((trx) => open().add(trx, payment(1)));
        await emptied();
        expect(await numbers("ledger")).toEqual([1]);
      });
    });
  });
}
