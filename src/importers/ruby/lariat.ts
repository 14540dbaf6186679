/** cyclone_lariat's migrations, one for one. Only `up` is read, since a rollback is worked out. */

import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { FanoutError } from "../../base/errors.js";
import { type JsonObject, stableJson } from "../../base/json.js";
import { TITLE } from "../../kinds/shared/declare/names.js";
import { compareVersions, type Migration } from "../../migration/migration.js";
import type { Scope } from "../../topology/model.js";
import { type Draft, Existing } from "../draft.js";
import { Builder } from "./builder.js";
import { isFolder, type Located, locate, sourceAt, type Whereabouts } from "./files.js";
import { CONFIGURE, initializer } from "./initializer.js";
import { readUp, type Statement } from "./lariat-file.js";
import { expectShape, type LariatResource, lariatResource } from "./lariat-resource.js";
import { RubyFile } from "./tree.js";
import { Beyond, Call, type Value } from "./values.js";

/** The test that may follow each command and change nothing, as in `create x unless exists? x`. */
const HARMLESS_TESTS: Record<string, string> = {
  create: "unless exists?",
  delete: "if exists?",
  subscribe: "unless subscribed?",
  unsubscribe: "if subscribed?",
};

class Converter {
  /** The subscriptions in force: the ARNs of their ends, and the fields that name them. */
  readonly #routes = new Map<string, { ends: string[]; fields: JsonObject }>();

  constructor(
    private readonly builder: Builder,
    private readonly publisher: string,
  ) {}

  #resource(value: Value | undefined): LariatResource {
    return lariatResource(value, this.publisher, this.builder.existing.scope);
  }

  /** What a command or a test is about. */
  #subjects(call: Call): LariatResource[] {
    if (!call.name.includes("subscribe")) {
      expectShape(call, 1, []);
      return [this.#resource(call.args[0])];
    }
    expectShape(call, 0, ["topic", "endpoint", "policy"]);
    return ["topic", "endpoint"].map((key) => this.#resource(call.options.get(key)));
  }

  convert({ command, condition }: Statement): void {
    if (!(command instanceof Call) || !Object.hasOwn(HARMLESS_TESTS, command.name)) throw new Beyond();
    const subjects = this.#subjects(command);
    const ends = subjects.map((subject) => this.builder.arnOf(subject));
    if (condition) {
      const { keyword, test } = condition;
      const fits = test instanceof Call && `${keyword} ${test.name}` === HARMLESS_TESTS[command.name];
      if (!fits || stableJson(this.#subjects(test).map((each) => this.builder.arnOf(each))) !== stableJson(ends)) {
        throw new Beyond();
      }
    }
    const [first, second] = subjects as [LariatResource, LariatResource];
    if (command.name === "create") this.#create(first);
    else if (command.name === "delete") this.#delete(first);
    else if (command.name === "subscribe") this.#subscribe(first, second, ends, command.options.get("policy"));
    else if (!this.#unsubscribe(ends.join(" ")) && !condition)
      throw new Beyond("No earlier file makes this subscription");
  }

  #create(resource: LariatResource): void {
    const { builder } = this;
    if (resource.arn) throw new Beyond("This is made in another account or region", "Import it in a project there.");
    const { fields, state } = builder.know(resource);
    if (state === "used") throw new Beyond("An earlier line uses this before anything has created it");
    // A conventional name brings its tags with it.
    builder.create(resource, { ...resource.settings, ...("name" in fields && { tags: resource.tags }) });
  }

  #delete(resource: LariatResource): void {
    const { builder } = this;
    const known = builder.know(resource);
    const cut = [...this.#routes].filter(([, { ends }]) => ends.includes(builder.arnOf(resource)));
    for (const [key] of cut) this.#unsubscribe(key);
    if (cut.length > 0 && resource.kind === "queue") {
      const message = "The queue is deleted while still subscribed, so the migration unsubscribes it first.";
      builder.note("orphaned-subscription", message, "AWS keeps such subscriptions. Unsubscribe them there.");
    }
    const { state, reference } = known;
    if (state !== "absent")
      builder.add(`${state === "used" ? "forget" : "delete"}${TITLE[resource.kind]}`, { name: reference });
    known.state = "absent";
    if (state !== "created") {
      throw new Beyond(
        "This deletes what no earlier file creates",
        "If it is still in AWS, delete it by physicalName.",
      );
    }
  }

  #subscribe(topic: LariatResource, endpoint: LariatResource, ends: string[], policy: Value | undefined): void {
    const { builder } = this;
    if (topic.kind !== "topic") throw new Beyond("Only a topic can be subscribed to");
    if (this.#routes.has(ends.join(" "))) return;
    const fields = {
      topic: builder.refer(topic),
      [endpoint.kind === "queue" ? "queue" : "toTopic"]: builder.refer(endpoint),
    };
    this.#routes.set(ends.join(" "), { ends, fields });
    builder.add("subscribe", fields);
    if (endpoint.kind === "topic") {
      builder.note(
        "topic-to-topic",
        "SNS cannot subscribe a topic to a topic, so toTopic subscribes the second topic's subscribers instead.",
        "If AWS lacks those subscriptions, move this operation to a new migration, and migrate that after the baseline.",
      );
    } else if (policy) {
      const fix = "It stays in AWS. If it permits more than this delivery, add it to the queue's policy.";
      builder.note(
        "statement-left-out",
        "The subscription's policy is left out: permission to deliver is derived.",
        fix,
      );
    }
  }

  #unsubscribe(key: string): boolean {
    const route = this.#routes.get(key);
    if (route) this.builder.add("unsubscribe", route.fields);
    return this.#routes.delete(key);
  }
}

function filesIn({ path }: Located): { path: string; version: string; name: string }[] {
  const paths = isFolder(path) ? readdirSync(path).map((name) => join(path, name)) : [path];
  const files = paths
    .filter((each) => /^[^.].*\.rb$/.test(basename(each)))
    .map((each) => {
      const [, version, name] = /^0*(\d{1,32})_(.+)\.rb$/.exec(basename(each)) ?? [];
      if (version && name) return { path: each, version, name };
      throw new FanoutError("misnamed-migration", `${basename(each)} is not named <version>_<title>.rb.`, {
        hint: "Rename it, or move it out of that folder.",
      });
    })
    .sort((a, b) => compareVersions(a.version, b.version));
  const twin = files.findIndex(({ version }, index) => version === files[index + 1]?.version);
  if (twin < 0) return files;
  const names = files.slice(twin, twin + 2).map((file) => basename(file.path));
  throw new FanoutError("duplicate-version", `${names.join(" and ")} have the same version.`, {
    hint: "Give a new version to the one that has not been applied anywhere.",
  });
}

function publisherOf({ app, root }: Located, builder: Builder): string {
  const path = join(app, "config/initializers/cyclone_lariat.rb");
  const settings = initializer(path, root, { sections: CONFIGURE, settings: /^publisher$/ }, builder);
  const publisher = settings.findLast(({ name }) => name === "publisher");
  if (typeof publisher?.value === "string") return publisher.value;
  const assumed = builder.existing.scope.app;
  if (publisher) {
    const message = `publisher is worked out by Ruby, which is never run. It is taken to be ${assumed}.`;
    builder.at(publisher.place, () => builder.note("assumed", message, "If that is wrong, correct the migrations."));
  }
  return assumed;
}

export function fromLariat(where: Whereabouts, migrations: readonly Migration[], scope: Scope): Draft[] {
  const located = locate(where, ["lariat/migrate"]);
  const files = filesIn(located);
  const earlier = migrations.filter(({ version }) => compareVersions(version, files[0]?.version ?? "0") < 0);
  const builder = new Builder(new Existing(earlier, scope));
  let converter: Converter | undefined;
  for (const { path, version, name } of files) {
    builder.begin({
      version,
      name,
      description: name.replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase()),
    });
    // What there is to say about the initializer goes into the first migration.
    converter ??= new Converter(builder, publisherOf(located, builder));
    readUp(new RubyFile(sourceAt(path, located.root)), builder, converter.convert.bind(converter));
  }
  return builder.finish();
}
