// Two services on the example shop, in the sandbox. After `npm start`: node examples/orders/run.js
import { randomUUID } from "node:crypto";
import { SNS } from "@aws-sdk/client-sns";
import { SQS } from "@aws-sdk/client-sqs";
import { openDatabase } from "../database.js";
import { clientConfig, fanoutJson, serveSandbox } from "../sandbox.js";
import { createAnalytics } from "./analytics.js";
import { startShop } from "./shop.js";

await serveSandbox();
await fanoutJson("migrate");
const outputs = await fanoutJson("outputs");
const [shopDb, analyticsDb] = ["shop", "analytics"].map((name) => openDatabase(`.fanout/examples/${name}.db`));
const id = randomUUID().slice(0, 8);

const shop = await startShop({ knex: shopDb, sns: new SNS(clientConfig(outputs)), outputs });
await shop.saveOrder({ id, status: "placed", total: 40 });
console.log(`shop       saved order ${id} as placed, with its event`);
await shop.saveOrder({ id, status: "paid" });
console.log(`shop       saved order ${id} as paid, with its event`);
await shop
  .saveOrder({ id, status: "refunded" }, () => Promise.reject(new Error("the bank said no")))
  .catch(({ message }) => console.log(`shop       rolled back a refund, and its event with it: ${message}`));
await shop.stop();

const caughtUp = new AbortController();
const awaited = new Set([1, 2]);
const analytics = await createAnalytics({
  knex: analyticsDb,
  sqs: new SQS(clientConfig(outputs)),
  outputs,
  onHandled({ message: { data }, outcome }) {
    if (data?.id !== id) return;
    console.log(`analytics  ${outcome} revision ${data.revision}: ${data.status}`);
    if (outcome === "processed") awaited.delete(data.revision);
    if (awaited.size === 0) caughtUp.abort();
  },
});
const deadline = setTimeout(() => {
  console.error("The events did not arrive within 30 s. Is something else consuming the analytics queue?");
  process.exit(1);
}, 30_000);
await analytics.run({ signal: caughtUp.signal });
clearTimeout(deadline);

console.log("\nThe order:", JSON.stringify(await shopDb("orders").where({ id }).first()));
console.log("The copy: ", JSON.stringify(await analyticsDb("copies").where({ id }).first()));
await Promise.all([shopDb.destroy(), analyticsDb.destroy()]);
