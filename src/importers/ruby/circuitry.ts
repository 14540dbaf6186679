/** Circuitry's config/circuitry.yml and initializer. Names are literal, and its reader needs the SNS wrapper. */

import { join } from "node:path";
import { FanoutError } from "../../base/errors.js";
import type { Place } from "../../base/finding.js";
import { either } from "../../files/suggest.js";
import type { Wanted } from "../names.js";
import type { Builder } from "./builder.js";
import { type Entry, locate, readConfig, type Whereabouts } from "./files.js";
import { initializer } from "./initializer.js";
import { amountOf, Beyond, textOf, type Value } from "./values.js";

const ROLES = ["publisher", "subscriber"] as const;
const KEYS = ["topic_names", "queue_name", "dead_letter_queue_name", "visibility_timeout", "max_receive_count"];
const RAILS_NAMES: Record<string, string> = { dev: "development", prod: "production" };

const INITIALIZER = "config/initializers/circuitry.rb";
const VOCABULARY = { sections: ROLES.map((role) => `${role}_config`), settings: new RegExp(`(${KEYS.join("|")})$`) };

type Role = (typeof ROLES)[number];

interface Given {
  value: Value | undefined;
  place: Place | undefined;
}

/** A setting's value, or each item of its list. */
type Configuration = (role: Role, key: string) => Given[];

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

function fromYaml(path: string, root: string, builder: Builder): Configuration {
  const file = readConfig(path, root, builder);
  const block = chooseBlock(file, builder);
  return (role, key) => setting(file, block, role, key).items;
}

/** Rails runs the initializer after the gem has read its YAML, so the initializer wins. */
function configurationOf(where: Whereabouts, builder: Builder): Configuration {
  const { path, app, root } = locate(where, ["config/circuitry.yml", "config/circuitry.yml.erb", INITIALIZER]);
  const yaml = path.endsWith(".rb") ? undefined : fromYaml(path, root, builder);
  const settings = initializer(yaml ? join(app, INITIALIZER) : path, root, VOCABULARY, builder);
  return (role, key) => {
    const set = settings.findLast(({ section, name }) => section === `${role}_config` && name === key);
    if (!set) return yaml?.(role, key) ?? [];
    return [set.value ?? []].flat().map((value) => ({ value, place: set.place }));
  };
}

export function fromCircuitry(where: Whereabouts, builder: Builder): void {
  const configured = configurationOf(where, builder);
  const topics = (role: Role, use: (topic: Wanted) => void): void => {
    for (const { place, value } of configured(role, "topic_names")) {
      builder.at(place, () => use({ kind: "topic", pattern: textOf(value, "The topic's name") }));
    }
  };
  const read = <Result>(
    key: string,
    convert: (value: Value | undefined, key: string) => Result,
  ): Result | undefined => {
    const [first, second] = configured("subscriber", key);
    const value = second ? new Beyond("This should be one value") : first?.value;
    return first && builder.at(first.place, () => convert(value, key));
  };
  const name = (key: string): string | undefined => read(key, textOf);
  const amount = (key: string): number | string | undefined => read(key, amountOf);

  topics("publisher", (topic) => builder.create(topic));
  const pattern = name("queue_name");
  if (!pattern) {
    // Topics at the top of the YAML are both roles', and an app that only publishes needs no queue.
    const published = new Set(configured("publisher", "topic_names").map(({ value }) => String(value)));
    const topic = configured("subscriber", "topic_names").find(({ value }) => !published.has(String(value)));
    if (topic) builder.leaveOut(new Beyond("This subscription has no queue_name that can be read"), topic.place);
    return;
  }
  const queue: Wanted = { kind: "queue", pattern };
  builder.at(configured("subscriber", "queue_name")[0]?.place, () => {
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
