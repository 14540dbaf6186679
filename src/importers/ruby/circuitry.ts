/** Circuitry's config/circuitry.yml. Names are literal, and its reader needs the SNS wrapper. */

import { FanoutError } from "../../base/errors.js";
import { either } from "../../files/suggest.js";
import type { Wanted } from "../names.js";
import type { Builder } from "./builder.js";
import { type Entry, locate, readConfig, type Whereabouts } from "./files.js";
import { amountOf, textOf } from "./values.js";

const ROLES = ["publisher", "subscriber"] as const;
const KEYS = ["topic_names", "queue_name", "dead_letter_queue_name", "visibility_timeout", "max_receive_count"];
const RAILS_NAMES: Record<string, string> = { dev: "development", prod: "production" };

type Role = (typeof ROLES)[number];

/** The later layer wins. */
function setting(file: Entry, block: string | undefined, role: Role, key: string): Entry {
  const layers = [file, file.at(role), ...(block ? [file.at(block), file.at(block).at(role)] : [])];
  return layers.map((layer) => layer.at(key)).findLast(({ given }) => given) ?? file.at(key);
}

function meaningOf(file: Entry, block: string | undefined): string {
  const values = (role: Role, key: string): unknown => setting(file, block, role, key).items.map(({ value }) => value);
  return JSON.stringify(ROLES.map((role) => KEYS.map((key) => values(role, key))));
}

/** This environment's block. Where the others differ, what is imported is for this environment alone. */
function chooseBlock(file: Entry, builder: Builder): string | undefined {
  const { env } = builder.existing.scope;
  const blocks = file.keys.filter((key) => file.at(key).keys.length > 0 && !ROLES.some((role) => role === key));
  const block = blocks.find((name) => name === env) ?? blocks.find((name) => name === RAILS_NAMES[env]);
  const others = blocks.filter((name) => meaningOf(file, name) !== meaningOf(file, block));
  if (others.length === 0) return block;
  if (!block && !ROLES.some((role) => KEYS.some((key) => setting(file, block, role, key).given))) {
    throw new FanoutError("unknown-environment", `Circuitry's configuration has nothing for the environment ${env}.`, {
      hint: `Choose ${either(blocks)} with --env.`,
    });
  }
  builder.confine();
  const message = `The configuration differs in ${others.join(", ")}, so these operations are only for ${env}.`;
  builder.note("other-environments", message, "Import again with --env for each other environment that you deploy.");
  return block;
}

export function fromCircuitry(where: Whereabouts, builder: Builder): void {
  const { path, root } = locate(where, ["config/circuitry.yml", "config/circuitry.yml.erb"]);
  const file = readConfig(path, root, builder.existing.scope, builder.findings);
  const block = chooseBlock(file, builder);
  const topics = (role: Role, use: (topic: Wanted) => void): void => {
    for (const { place, value } of setting(file, block, role, "topic_names").items) {
      builder.at(place, () => use({ kind: "topic", pattern: textOf(value, "The topic's name") }));
    }
  };
  const read = <Result>(key: string, convert: (entry: Entry) => Result): Result | undefined => {
    const entry = setting(file, block, "subscriber", key);
    return entry.given ? builder.at(entry.place, () => convert(entry)) : undefined;
  };
  const name = (key: string): string | undefined => read(key, ({ value }) => textOf(value, key));
  const amount = (key: string): number | string | undefined => read(key, ({ value }) => amountOf(value, key));

  topics("publisher", (topic) => builder.create(topic));
  const pattern = name("queue_name");
  if (!pattern) return;
  const queue: Wanted = { kind: "queue", pattern };
  builder.at(setting(file, block, "subscriber", "queue_name").place, () => {
    const failures = builder.create({
      kind: "queue",
      pattern: name("dead_letter_queue_name") ?? `${pattern}-failures`,
    });
    builder.create(queue, {
      visibilityTimeout: amount("visibility_timeout") ?? 1800,
      deadLetter: { queue: failures, maxReceiveCount: amount("max_receive_count") ?? 8 },
    });
  });
  topics("subscriber", (topic) => builder.subscribe(topic, queue));
}
