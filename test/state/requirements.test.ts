import { expect, test } from "vitest";
import { FORMAT_1_WORDS } from "../../src/migration/format-1.js";
import { parseMigration } from "../../src/migration/read.js";
import { requirementsOf, unsupported } from "../../src/migration/requirements.js";

const KINDS = ["topic", "queue", "subscription", "permission", "grant"];

test("what the first release reads requires nothing, whatever users' own data holds", () => {
  const text = `
description: Everything
allow: [removal, edited]
up:
  - setDefaults: { queue: { deadLetter: 5, tags: { alarm: x } }, topic: null }
  - createTopic: { type: paid, kind: command, policy: { Effect: Allow, Novel: 1 }, tracingConfig: "\${mode}" }
  - createQueue: { name: q, redrive_allow_policy: { redrivePermission: byQueue, sourceQueueArns: [{ type: a }] } }
  - subscribe: { topic: t, queue: q, filterPolicy: { anything: [new] }, deadLetter: "\${letters}" }
    only: [prod]
down:
  - deleteQueue: q
`;
  expect(requirementsOf([parseMigration(text, "1_all.yml").migration.document], KINDS)).toEqual([]);
});

test("each later word is named once, in order", () => {
  const documents = [
    { allow: ["removal", "novel"], novel: true, up: [{ createNovel: { name: "n" } }, { createNovel: {} }] },
    { up: [{ setDefaults: { queue: { deadLetter: { maxReceiveCount: 1, novel: {} } } } }] },
    { up: [], down: [{ subscribe: { topic: { type: "t", constructor: 1 }, protocol: "novel" } }] },
  ];
  const requires = requirementsOf(documents, ["queue", "novel"]);
  expect(requires).toEqual([
    "allow=novel",
    "createNovel",
    "kind:novel",
    "novel",
    "setDefaults.queue.deadLetter.novel",
    "subscribe.protocol=novel",
    "subscribe.topic.constructor",
  ]);
  expect(unsupported(requires, KINDS)).toEqual(requires);
  expect(unsupported(["kind:novel", "a-feature"], ["novel"])).toEqual(["a-feature"]);
});

test("this release knows every word of format 1", () => {
  expect(FORMAT_1_WORDS.size).toBe(622);
  expect(unsupported([...FORMAT_1_WORDS], KINDS)).toEqual([]);
});
