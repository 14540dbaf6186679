import { mkdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { DynamoDB } from "@aws-sdk/client-dynamodb";
import { expect, test } from "vitest";
import { serverUrl } from "../support/servers.js";
import { freshStore, STORE_KINDS, type StoreKind, sqlClient } from "../support/stores.js";
import { contents, lock, open } from "./support.js";

// These files stand for what users have stored. Never change them: a new format gets new ones.
const fixture = (name: string) => readFileSync(new URL(`../fixtures/stores/format-1.${name}`, import.meta.url), "utf8");
const { key, versions, records, ledger, log } = JSON.parse(fixture("json"));

async function restore(kind: StoreKind, url: string) {
  const place = url.slice(kind.length + 1);
  if (kind !== "dynamodb") {
    if (kind === "sqlite") mkdirSync(dirname(place));
    const sql = sqlClient(url);
    for (const statement of fixture(`${kind}.sql`).split(";\n").filter(Boolean)) await sql.raw(statement);
    return;
  }
  // Another history's lock creates the table.
  await lock(await open(url));
  const client = new DynamoDB({ endpoint: serverUrl("moto") });
  const items = JSON.parse(fixture("dynamodb.json"), (name, value) =>
    name === "B" ? Buffer.from(value, "base64") : value,
  );
  for (const Item of items) await client.putItem({ TableName: place, Item });
}

test.each(STORE_KINDS)("format 1 on %s opens whole, and can be carried on", async (kind) => {
  const { url } = await freshStore(kind);
  await restore(kind, url);
  const store = await open(url, key);
  expect(await contents(store)).toEqual({ versions, records: new Map(records), ledger });
  expect(await store.log()).toEqual(log);
  expect(await store.histories()).toEqual([{ ...key, applied: 2 }]);

  expect(await store.renew(2, 60_000)).toBe(true);
  expect(await store.currentLock()).toMatchObject({ holder: "tester", token: 2 });
  await store.release(2);
  expect(await lock(store)).toBe(3);
  await store.write(3, { removeVersions: ["7"], records: new Map([[records[0][0], null]]), log: log[0] });
  expect(await contents(store)).toEqual({ versions: [versions[0]], records: new Map([records[1]]), ledger });
  expect(await store.log()).toEqual(log);
});
