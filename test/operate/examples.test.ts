import { execFile } from "node:child_process";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { listQueues } from "../../src/api/list.js";
import { publish } from "../../src/api/publish.js";
import { serveSandbox } from "../../src/api/sandbox.js";
import { Folder } from "../../src/sandbox/folder.js";
import { REPOSITORY, tempProject } from "../support/project.js";

function shop() {
  const { root } = tempProject();
  for (const path of ["fanout.yml", "migrations"])
    cpSync(join(REPOSITORY, path), join(root, path), { recursive: true });
  const options = { cwd: root, sandbox: true };
  return {
    options,
    node: (script: string) => promisify(execFile)(process.execPath, [join(REPOSITORY, script)], { cwd: root }),
    async depths() {
      const held = (await listQueues(options)).queues.filter(({ visible, inFlight }) => visible + inFlight > 0);
      return Object.fromEntries(held.map(({ name, visible, inFlight }) => [name, { visible, inFlight }]));
    },
  };
}

test("the demo migrates, routes and draws, and run again it leaves the user's messages alone", async () => {
  const { node, depths, options } = shop();

  const first = await node("scripts/demo.js");

  expect(first.stdout).toMatch(/\+ topic +dev-orders[\s\S]*Applied \d+ migrations/);
  expect(first.stdout).toContain(`
  TOPIC      TYPE                   TOTAL  REACHED
  orders     event_order_placed        40  analytics, emails
  orders     event_order_paid          40  analytics, billing
  orders     event_order_paid        2500  analytics, billing, fraud-review
  payments   event_payment_settled   2500  analytics, ledger
  shipments  event_parcel_sent             emails
  shipments  event_stock_counted           no queue: filtered out
`);
  expect(readFileSync(join(options.cwd, ".fanout/shop.svg"), "utf8")).toMatch(/<svg[\s\S]*billing/);
  expect(await depths()).toEqual({});

  onTestFinished((await serveSandbox({ ...options, port: 0 })).close);
  await publish({ ...options, topic: "shipments", body: "mine", attributes: { type: "event_parcel_lost" } });
  const second = await node("scripts/demo.js");

  expect(second.stdout).toMatch(/event_order_placed +40 {2}analytics, emails\*\n/);
  expect(await depths()).toEqual({ "dev-emails": { visible: 3, inFlight: 0 } });
});

test("the orders example keeps the copy in step, without the refund that was rolled back, each time", async () => {
  const { node, depths, options } = shop();
  for (const _run of [1, 2]) {
    const { stdout, stderr } = await node("examples/orders/run.js");

    expect(new Folder(options.cwd).announced()).toBeUndefined();
    const [order, copy] = [...stdout.matchAll(/^The \w+: +(.*)$/gm)].map(([, json]) => JSON.parse(json));
    expect(order).toMatchObject({ status: "paid", total: 40, revision: 2 });
    expect(copy).toEqual(order);
    expect(stderr).toBe("");
    expect(await depths()).toEqual({});
  }
});
