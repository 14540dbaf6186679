import { chmodSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { tempProject } from "../support/project.js";
import { commit, EMPTY, MINUTE } from "./data.js";
import { contents, lock, open } from "./support.js";

test.each([
  ["redis://user:hunter2@127.0.0.1:1", 'unknown scheme "redis:"'],
  ["host=db password=hunter2", "no scheme"],
  ["", "no scheme"],
  ["sqlite:", "names no file"],
  ["sqlite::memory:", "names no file"],
  ["postgres:hunter2", "malformed"],
  ["postgres://user:hunter2/x@127.0.0.1:1/db", "malformed"],
  ["mysql://127.0.0.1:1/hunter2@127.0.0.1:1/db", "malformed"],
  ["mysql://127.0.0.1:1?hunter2@127.0.0.1:1/db", "malformed"],
  ["dynamodb:", "table name"],
  ["dynamodb:two words", "table name"],
])("the URL %j is refused", async (url, words) => {
  const error = await open(url).catch((error) => error);
  expect(error).toMatchObject({ code: "invalid-state-url", message: expect.stringContaining(words) });
  expect(inspect(error)).not.toContain("hunter2");
});

test.each([
  "postgresql://user:a hunter2@127.0.0.1:1/db",
  "postgres://user:a@hunter2@127.0.0.1:1/db",
  "postgres://127.0.0.1:1/db?user=a@b&password=hunter2",
  "mysql://user:hunter2@127.0.0.1:1/db",
])("the password in %s is in no part of the error", async (url) => {
  const error = await (await open(url)).read().catch((error) => error);
  expect(error.code).toBe("store-unreachable");
  expect(inspect(error, { depth: 9 })).not.toContain("hunter2");
});

test("reading an absent SQLite store creates no file and no folder", async () => {
  const { root } = tempProject();
  const store = await open("sqlite:.fanout/state.db", {}, { root });
  await Promise.all([store.read(), store.log(), store.histories(), store.currentLock()]);
  expect(readdirSync(root)).toEqual([]);
});

test("a SQLite path starts at the project, and reading leaves the file as it is", async () => {
  const { root } = tempProject();
  const store = await open("sqlite:.fanout/state.db", {}, { root });
  await store.write(await lock(store), commit("a").update);
  const file = join(root, ".fanout/state.db");
  const before = readFileSync(file);
  expect(await contents(await open(`sqlite://${file}`))).toEqual(commit("a").history);
  expect(readFileSync(file).equals(before)).toBe(true);
  expect(readdirSync(join(root, ".fanout"))).toEqual(["state.db"]);
});

test("a file that is not a database is named and left alone", async () => {
  const { root } = tempProject({ "notes.txt": "Not a database. ".repeat(20) });
  const store = await open("sqlite:notes.txt", {}, { root });
  const message = `Cannot use the version table in sqlite:${join(root, "notes.txt")}: file is not a database`;
  await expect(store.read()).rejects.toMatchObject({ code: "store-damaged", message });
  await expect(store.acquire("a", MINUTE)).rejects.toMatchObject({ code: "store-damaged", message });
  expect(readFileSync(join(root, "notes.txt"), "utf8")).toBe("Not a database. ".repeat(20));
});

test.each(["folder", "folder/file/state.db"])("the SQLite path %s, which can be no file, is refused", async (path) => {
  const store = await open(`sqlite:${path}`, {}, { root: tempProject({ "folder/file": "" }).root });
  await expect(store.acquire("a", MINUTE)).rejects.toMatchObject({ code: "store-denied" });
});

test("a read-only folder can be read, and refuses writes", async () => {
  const { root } = tempProject();
  const writer = await open("sqlite:state.db", {}, { root });
  await writer.write(await lock(writer, 1), commit("a").update);
  const [existing, absent, nested] = await Promise.all(
    ["state.db", "new.db", "sub/new.db"].map((path) => open(`sqlite:${path}`, {}, { root })),
  );
  chmodSync(root, 0o555);
  onTestFinished(() => chmodSync(root, 0o755));
  // Permissions do not bind root.
  if (process.geteuid?.() === 0) {
    process.seteuid?.(65534);
    onTestFinished(() => process.seteuid?.(0));
  }
  expect(await contents(existing)).toEqual(commit("a").history);
  expect(await contents(absent)).toEqual(EMPTY);
  for (const store of [existing, absent, nested]) {
    await expect(store.acquire("a", MINUTE)).rejects.toMatchObject({ code: "store-denied" });
  }
});
