// An application in ES modules, compiled and run against the installed package.
import assert from "node:assert/strict";
import { FanoutError, type ProjectOptions } from "fanout-migrate";
import { createPublisher } from "fanout-migrate/runtime";

// @ts-expect-error the library's types are more than `any`
export const mistyped: ProjectOptions = { sandbox: "yes" };
assert.equal(new FanoutError("a-code", "A message.").code, "a-code");

const orders = { name: "dev-orders", arn: "arn:aws:sns:us-east-1:000000000000:dev-orders", fifo: false };
const outputs = { app: "shop", env: "dev", region: "us-east-1", account: "0", topics: { orders }, queues: {} } as const;
const publisher = createPublisher({ outputs, fake: true });

await publisher.publish({ topic: "orders", event: "order_paid" });
// @ts-expect-error there is no such topic
await assert.rejects(publisher.publish({ topic: "odrers", event: "order_paid" }), { code: "unknown-topic" });
assert.equal(publisher.published.length, 1);
