import { expect, test } from "vitest";
import { IdSet } from "../../src/messages/id-set.js";

test("it holds each id once, and no other, as it grows", () => {
  const ids = Array.from({ length: 10_000 }, (_, index) => `message-${index}`);
  const even = ids.filter((_, index) => index % 2 === 0);
  const set = new IdSet();
  for (const id of [...even, ...even]) set.add(id);

  expect(set.size).toBe(5000);
  expect(ids.filter((id) => set.has(id))).toEqual(even);
});
