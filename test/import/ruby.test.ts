import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { type ImportOptions, importEstate } from "../../src/api/import.js";
import { tempProject } from "../support/project.js";

async function imported(files: Record<string, string | object>, options: ImportOptions) {
  const { root } = tempProject({ "fanout.yml": { app: "shop" }, ...files });
  const { migrations, findings } = await importEstate({ cwd: root, ...options });
  const up = migrations.flatMap(({ text }) => parse(text).up);
  return { root, up, findings, text: migrations[0]?.text, lines: findings.map(({ rule, line }) => `${line} ${rule}`) };
}

/** The body starts on line 3. */
const migration = (body: string) => `class A < CycloneLariat::Migration\n  def up\n${body}\n  end\nend\n`;
const lariat = (body: string, more = {}) =>
  imported({ "lariat/migrate/1_a.rb": migration(body), ...more }, { from: "cyclone-lariat" });
const circuitry = (text: string, more = {}) =>
  imported({ "config/circuitry.yml": text, ...more }, { from: "circuitry" });

test.each([
  "create topic(:a, fifo: false)",
  "create(topic('a', :fifo => false))",
  'create topic "a", "fifo": false',
  "create (topic :a, { fifo: false })",
  "create \\\n topic(\n:'a', # end\n fifo:\n false,\n)",
  "=begin\ncreate topic(:b, fifo: false)\n=end\ncreate topic(%q(a), fifo: false)",
  'name = "a".freeze; fifo = false; create topic("#{name}", fifo:)',
  "made = topic :a, fifo: false\r\ncreate made unless exists? made",
  "note = <<~text\n  Billing's café\ntext\ncreate topic(:a, fifo: false)",
  "unless exists?(topic(:a, fifo: false))\n  create topic(:a, fifo: false)\nend",
  "create topic(:a, fifo: false, kind: :event, publisher: :shop, content_based_deduplication: nil)",
])("plain Ruby is understood: %j", async (body) => {
  expect(await lariat(body)).toMatchObject({ up: [{ createTopic: { type: "a" } }], findings: [] });
});

test.each([
  "%w[b c].each do |name|\n  if name then create topic(name, fifo: false) end\nend",
  "[:b].each { |name| create topic(name, fifo: false) }",
  "if ENV['X'] =~ /'end/\n  create topic(:b, fifo: false)\nend",
  "create topic(:b, fifo: false) if production?",
  "create topic(:b, fifo: false) unless exists? topic(:c, fifo: false)",
  "while busy? do sleep 1 end",
  "puts <<~TEXT\n  it's the end\nTEXT",
  'create topic("#{Name.for("}")}", fifo: false)',
  "create topic(:b, fifo: Flags.fifo?)",
  "create topic(:b, **options)",
  "create topic(:b)",
  "create topic(:b, fifo: false, colour: :red)",
  "made = create topic(:b, fifo: false)",
  "name = :b; name += 'x' if late?",
])("other Ruby is reported with its line, and stepped over: %j", async (body) => {
  const { up, findings, text } = await lariat(`${body}\ncreate topic(:a, fifo: false)`);

  expect(up).toEqual([{ createTopic: { type: "a" } }]);
  expect(findings).toMatchObject([{ rule: "not-imported", file: "lariat/migrate/1_a.rb", line: 3 }]);
  expect(text).toContain("# - lariat/migrate/1_a.rb:3: ");
});

test("Ruby is never run, and a variable that it may have changed is not trusted", async () => {
  const { root, up, lines } = await lariat(
    "name = 'a'\n`touch ran`\nif x then name = 'b' end\ncreate custom_queue(name)",
  );

  expect({ up, lines }).toEqual({ up: [], lines: ["4 not-imported", "5 not-imported", "6 not-imported"] });
  expect([root, "."].some((folder) => existsSync(join(folder, "ran")))).toBe(false);
});

test("a topic's subscriber that is a topic becomes toTopic", async () => {
  const body =
    "a = topic(:a, fifo: false)\nb = topic(:b, fifo: false)\ncreate a\ncreate b\nsubscribe topic: a, endpoint: b";
  const { up, lines } = await lariat(body);

  expect(up.at(-1)).toEqual({ subscribe: { topic: { type: "a" }, toTopic: { type: "b" } } });
  expect(lines).toEqual(["7 topic-to-topic"]);
});

test("overrides and a FIFO twin keep their names in AWS", async () => {
  const { up } = await lariat(
    `create queue(fifo: false)
     create queue(fifo: true)
     subscribe topic: topic(:a, fifo: false, instance: :staging), endpoint: queue(fifo: false)
     subscribe topic: topic(:b, fifo: false, aws_account_id: '111111111111'), endpoint: queue(fifo: false)`,
    { "config/initializers/cyclone_lariat.rb": "CycloneLariat.configure { |c| c.publisher = 'web' }" },
  );

  expect(up).toMatchObject([
    { createQueue: { type: "all", publisher: "web" } },
    {
      createQueue: {
        physicalName: "${env}-event-queue-web-all",
        fifo: true,
        tags: { instance: "${env}", dest: "undefined" },
      },
    },
    { useTopic: { physicalName: "staging-event-fanout-web-a" } },
    { subscribe: {} },
    { useTopic: { arn: "arn:${partition}:sns:${region}:111111111111:${env}-event-fanout-web-b" } },
    { subscribe: {} },
  ]);
});

test("a queue is unsubscribed before it is deleted, and what validation refuses is reported", async () => {
  const { up, lines } = await lariat(
    `create queue(:a, fifo: false)
     subscribe topic: custom_topic('t'), endpoint: queue(:a, fifo: false), policy: Policy.for(:a).to_json
     delete queue(:a, fifo: false)
     create custom_queue('not allowed')`,
  );

  expect(up.flatMap(Object.keys)).toEqual(["createQueue", "useTopic", "subscribe", "unsubscribe", "deleteQueue"]);
  expect(lines).toEqual(["4 statement-left-out", "5 orphaned-subscription", "6 not-expressible"]);
});

test.each([
  [
    "invalid-files",
    /1_a.rb:3: This is not valid Ruby: unterminated string/,
    { "lariat/migrate/1_a.rb": migration("create topic('a") },
  ],
  ["invalid-files", /1_a.rb:5: This is not valid Ruby/, { "lariat/migrate/1_a.rb": migration("if x") }],
  ["invalid-files", /1_a.rb:\d+: .*(nested|nesting)/, { "lariat/migrate/1_a.rb": migration("[".repeat(200_000)) }],
  ["duplicate-version", /1_a.rb and 1_b.rb/, { "lariat/migrate/1_a.rb": "", "lariat/migrate/1_b.rb": "" }],
  ["duplicate-version", /migrations\/1_b.yml/, { "lariat/migrate/1_a.rb": "", "migrations/1_b.yml": { up: [] } }],
  ["misnamed-migration", /a.rb/, { "lariat/migrate/a.rb": "" }],
  ["nothing-to-import", /lariat\/migrate/, {}],
])("%s stops the import: %s", async (code, message, files) => {
  await expect(imported(files, { from: "cyclone-lariat" })).rejects.toMatchObject({
    code,
    message: expect.stringMatching(message),
  });
});

test.each(["../ruby", "../ruby/lariat/migrate", "../ruby/lariat/migrate/1_a.rb"])(
  "the path may be %s",
  async (path) => {
    const { root } = tempProject({
      "infra/fanout.yml": { app: "shop" },
      "ruby/lariat/migrate/1_a.rb": migration("create topic(:a, fifo: false)"),
    });
    const { resources } = await importEstate({ cwd: join(root, "infra"), from: "cyclone-lariat", path });
    expect(resources).toEqual([{ kind: "topic", id: "dev-event-fanout-shop-a" }]);
  },
);

test("ERB becomes a variable where it only looks one up, and is reported otherwise", async () => {
  const { up, lines, findings } = await circuitry(
    `secret_key: <%= Vault.read('hunter2') %>
topic_names:
  - <%= ENV['TEAM'] %>-a
  - <%= ENV['B'] || 'b' %>
  - <%= ENV['UNKNOWN'] %>
  - <%= Topics.first %>
<% if Rails.env.test? %>
  - only-in-tests
<% end %>
  - last`,
    { "fanout.yml": { app: "shop", vars: { team: "money" } } },
  );

  expect(up.map(({ createTopic }) => createTopic.physicalName)).toEqual(["${team}-a", "${B:-b}", "last"]);
  expect(lines).toEqual(["7 not-imported", "5 not-imported", "6 not-imported"]);
  expect(findings[1]?.fix).toBe('Add `UNKNOWN: "${UNKNOWN}"` under vars in fanout.yml, and import again.');
});

test("Circuitry's defaults apply, and blocks that agree need no `only`", async () => {
  const { up } = await circuitry(
    "development: &all\n  subscriber: { queue_name: <%= Rails.env %>-jobs }\nproduction: *all",
  );

  expect(up).toEqual([
    { createQueue: "jobs-failures" },
    {
      createQueue: {
        name: "jobs",
        visibilityTimeout: "30m",
        deadLetter: { queue: "jobs-failures", maxReceiveCount: 8 },
      },
    },
  ]);
});

test("a Circuitry file with nothing for the environment names those it has", async () => {
  await expect(circuitry("staging: { queue_name: a }")).rejects.toMatchObject({ hint: "Choose staging with --env." });
});

test("a mistake beside a secret does not show the secret", async () => {
  const error = await circuitry("secret_key: hunter2: [").catch((thrown) => thrown);

  expect(error.findings).toMatchObject([{ place: { line: 1 } }]);
  expect(JSON.stringify([error.message, error.findings])).not.toContain("hunter2");
});

test("an endless def is read, and what else a class holds is reported", async () => {
  const text = `class A < CycloneLariat::Migration
    include Extras
    def up = create(topic(NAME, fifo: false))
    def down = delete(topic(NAME, fifo: false))
    NAME = :a
  end`;
  expect(await imported({ "lariat/migrate/1_a.rb": text }, { from: "cyclone-lariat" })).toMatchObject({
    up: [{ createTopic: { type: "a" } }],
    lines: ["2 not-imported"],
  });
});

test.each(["return unless Rails.env.production?", "if late? then return end", "[1].each { return if it }", "rescue"])(
  "what follows %j is not imported for every environment",
  async (exit) => {
    const { up, lines } = await lariat(`create topic(:a, fifo: false)\n${exit}\ncreate topic(:b, fifo: false)`);
    expect(up).toEqual([{ createTopic: { type: "a" } }]);
    expect(lines).toEqual(exit === "rescue" ? ["4 not-imported"] : ["4 not-imported", "5 not-imported"]);
  },
);

test("Circuitry's initializer is read, with or without its YAML, and wins over it", async () => {
  const files = {
    "config/initializers/circuitry.rb": `Circuitry.subscriber_config do |c|
      c.queue_name = "inbox"
      c.topic_names = %w[stock]
      c.topic_names += more
      next if Rails.env.test?
      c.max_receive_count = 2
    end
    Circuitry.publisher_config.topic_names = ["orders"]`,
  };
  const alone = await imported(files, { from: "circuitry" });
  const both = await circuitry("subscriber: { queue_name: other, max_receive_count: 3 }", files);

  expect(alone.up).toMatchObject([
    { createTopic: { physicalName: "orders" } },
    { createQueue: { physicalName: "inbox-failures" } },
    { createQueue: { physicalName: "inbox", deadLetter: { maxReceiveCount: 8 } } },
    { useTopic: { physicalName: "stock" } },
    { subscribe: {} },
  ]);
  expect(alone.lines).toEqual(["4 not-imported", "5 not-imported", "6 not-imported"]);
  expect(both.up[2]).toMatchObject({ createQueue: { physicalName: "inbox", deadLetter: { maxReceiveCount: 3 } } });
});

test.each([
  ["CycloneLariat.configure { |c| c.publisher = Names.app }", "1 assumed"],
  ["if x\n  CycloneLariat.configure { |c| c.publisher = 'shop' }\nend", "1 assumed"],
  ["require 'x'\nCycloneLariat.config.publisher = 'web'", "2 not-imported"],
])("an initializer that cannot be followed is reported: %j", async (text, line) => {
  const { lines } = await lariat("create topic(:a, fifo: false)", { "config/initializers/cyclone_lariat.rb": text });
  expect(lines).toEqual([line]);
});
