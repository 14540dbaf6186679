/** Klunk's config/queues.yml and config/topics.yml. Its consumers read the body raw. */

import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { ENV, type Wanted } from "../names.js";
import type { Builder } from "./builder.js";
import { type Entry, isFolder, type Located, locate, readConfig, sourceAt, type Whereabouts } from "./files.js";
import { CONFIGURE, initializer } from "./initializer.js";
import { amountOf, textOf, type Value } from "./values.js";

const DEFAULTS = {
  prefix: "",
  deadletter_suffix: "failures",
  retries_limit: 8,
  message_retention_period: 345_600,
  deadletter_message_retention_period: 1_209_600,
};

type Settings = Record<keyof typeof DEFAULTS, Value>;

/** What Klunk's usual initializer works out: the Rails app's module, in lower case. */
function usualPrefix({ app, root }: Located, builder: Builder): string {
  const path = join(app, "config/application.rb");
  const name = existsSync(path) ? /^module\s+(\w+)/m.exec(sourceAt(path, root).text)?.[1] : undefined;
  return (name ?? builder.existing.scope.app).toLowerCase();
}

function settingsOf(located: Located, builder: Builder): Settings {
  const settings: Settings = { ...DEFAULTS, prefix: usualPrefix(located, builder) };
  const path = join(located.app, "config/initializers/klunk.rb");
  const vocabulary = { sections: CONFIGURE, settings: new RegExp(`^(${Object.keys(DEFAULTS).join("|")})$`) };
  for (const { name, value, place } of initializer(path, located.root, vocabulary, builder)) {
    if (!Object.hasOwn(DEFAULTS, name)) continue;
    const key = name as keyof Settings;
    if (typeof value !== "object" || value === null) settings[key] = value;
    else {
      const message = `${key} is worked out by Ruby, which is never run. It is taken to be ${settings[key]}.`;
      builder.at(place, () => builder.note("assumed", message, "If that is wrong, correct the migration."));
    }
  }
  return settings;
}

function nameOf(prefix: Value | undefined, ...words: (Value | undefined)[]): string {
  return [prefix, ENV, ...words].flatMap((word) => (word ? [textOf(word, "A name")] : [])).join("_");
}

function retention(value: Value): { messageRetentionPeriod?: number | string } {
  const messageRetentionPeriod = amountOf(value, "The retention");
  return messageRetentionPeriod === DEFAULTS.message_retention_period ? {} : { messageRetentionPeriod };
}

/** The gem names the topic, then names the result again. That is the topic that the queue is subscribed to. */
function subscribe(entry: Entry, queue: Wanted, { prefix }: Settings, builder: Builder): void {
  const [name, system] = [textOf(entry.at("name").value, "name"), entry.at("system").value ?? prefix];
  const meant = nameOf(system, name);
  const topic: Wanted = { kind: "topic", pattern: nameOf(prefix, meant), suggestion: meant };
  builder.create(topic);
  builder.subscribe(topic, queue, { rawMessageDelivery: true });
  builder.note(
    "prefixed-twice",
    `Klunk subscribes the queue to ${topic.pattern}, with the prefix twice, while it publishes to ${meant}.`,
    "Check the name in AWS. If it is the shorter one, use that topic instead.",
  );
}

function addQueue(entry: Entry, settings: Settings, builder: Builder): void {
  const { prefix, deadletter_suffix: suffix } = settings;
  const name = textOf(entry.at("name").value, "name");
  const own = (key: keyof Settings): Value => entry.at(key).value ?? settings[key];
  const maxReceiveCount = amountOf(own("retries_limit"), "retries_limit");
  const kept = retention(own("message_retention_period"));
  const failures = builder.create(
    { kind: "queue", pattern: nameOf(prefix, name, suffix), suggestion: `${name}_${suffix}` },
    retention(settings.deadletter_message_retention_period),
  );
  const queue: Wanted = { kind: "queue", pattern: nameOf(prefix, name), suggestion: name };
  builder.create(queue, { ...kept, deadLetter: { queue: failures, maxReceiveCount } });
  for (const each of entry.at("subscribes").items)
    builder.at(each.place, () => subscribe(each, queue, settings, builder));
}

export function fromKlunk(where: Whereabouts, builder: Builder): void {
  const located = locate(where, ["config/queues.yml", "config/topics.yml"]);
  const { path, root } = located;
  const settings = settingsOf(located, builder);
  const folder = isFolder(path) ? path : dirname(path);
  const each = (file: string, work: (entry: Entry) => void): void => {
    if (!existsSync(file)) return;
    const list = readConfig(file, root, builder);
    for (const entry of list.items) builder.at(entry.place, () => work(entry));
  };
  each(join(folder, "topics.yml"), (entry) => {
    const name = textOf(entry.at("name").value, "name");
    builder.create({ kind: "topic", pattern: nameOf(settings.prefix, name), suggestion: name });
  });
  const queues = folder === path || basename(path) === "topics.yml" ? join(folder, "queues.yml") : path;
  each(queues, (entry) => addQueue(entry, settings, builder));
}
