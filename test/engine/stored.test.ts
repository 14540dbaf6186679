// What the engine makes of the version table's contents, and what it puts there.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { strictApp } from "../support/app.js";
import { type App, before, kill, withStore } from "../support/kill.js";

test.each(["rollback", "drift", "migrate", "status", "repair"])(
  "%s refuses a history with a record of an unknown kind, and leaves it whole",
  async (command) => {
    const app = await strictApp([[{ createTopic: "orders" }], [{ createTopic: "refunds" }]]);
    await app.migrate({ to: "1" });
    const record = { resource: { kind: "hologram", name: "future", fields: {} }, origin: "created" };
    await withStore(app, async (store) => {
      const { lock } = await store.acquire("a newer release", 60_000);
      await store.write(lock.token, { records: new Map([["hologram future", record]]) });
      await store.release(lock.token);
    });
    const [start, bytes] = [app.aws.calls.length, storedBytes(app)];

    await expect(app[command]()).rejects.toMatchObject({ code: "store-too-new" });

    expect(app.writes(start)).toEqual([]);
    expect(storedBytes(app) === bytes, "the store is unchanged").toBe(true);
  },
);

function storedBytes(app: App) {
  const folder = join(app.root, ".fanout");
  return readdirSync(folder)
    .map((name) => readFileSync(join(folder, name), "latin1"))
    .join("");
}

test("a variable that no migration uses is never stored, and one that a rollback needs is", async () => {
  const secret = "not-for-the-version-table";
  vi.stubEnv("HOOK_TOKEN", secret);
  const app = await strictApp(
    [
      [{ createTopic: { name: "orders", displayName: "${title}" } }, { createTopic: "legacy" }],
      [{ updateTopic: { name: "orders", displayName: "Other" } }, { deleteTopic: "legacy" }],
    ],
    { config: { vars: { token: "${HOOK_TOKEN}", title: "Orders" } } },
  );
  const runs = {
    migrate: () => app.migrate({ to: "1" }),
    baseline: () => {
      app.remove(".fanout");
      return app.baseline({ to: "1" });
    },
    "a killed run": () => kill(app, app.migrate, before("DeleteTopic")),
    "its retry": () => app.migrate(),
    rollback: () => {
      app.write("fanout.yml", { app: "shop", naming: "{name}", vars: { token: "${HOOK_TOKEN}" } });
      return app.rollback();
    },
  };

  for (const [name, run] of Object.entries(runs)) {
    await run();
    await app.later();
    expect(storedBytes(app).includes("legacy"), "documents can be seen in the bytes").toBe(true);
    expect(storedBytes(app).includes(secret), `the secret is stored by ${name}`).toBe(false);
  }
  expect(app.aws.snapshot().topics.orders.attributes).toEqual({ DisplayName: "Orders" });
});
