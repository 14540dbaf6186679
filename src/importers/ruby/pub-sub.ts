/** Westfield's pub_sub initializer. A service has one topic and one queue, and its reader needs the SNS wrapper. */

import { ENV, type Wanted } from "../names.js";
import type { Builder } from "./builder.js";
import { locate, type Whereabouts } from "./files.js";
import { CONFIGURE, initializer } from "./initializer.js";
import { Beyond, Call, textOf, type Value } from "./values.js";

function ofService(kind: Wanted["kind"], name: string): Wanted {
  return { kind, pattern: `${name}-service-${ENV}`, suggestion: name };
}

function callOf(value: Value): Call {
  if (value instanceof Call) return value;
  throw new Beyond();
}

/** Later releases of the gem can also name a topic outright. */
function topicOf({ name, args, options }: Call): Wanted {
  const given = options.get("topic") ?? options.get("service_identifier") ?? (name === "subscribe_to" ? null : args[0]);
  if (given === null) return ofService("topic", textOf(args[0], "The service"));
  return { kind: "topic", pattern: textOf(given, "The topic") };
}

export function fromPubSub(where: Whereabouts, builder: Builder): void {
  const { path, root } = locate(where, ["config/initializers/pub_sub.rb"]);
  const { scope } = builder.existing;
  const settings = initializer(path, root, { sections: CONFIGURE, settings: /^(service$|subscribe_to)/ }, builder);
  const named = settings.findLast(({ name }) => name === "service");
  const queue = builder.at(named?.place, () => {
    const service = textOf(named && callOf(named.value).args[0], "config.service");
    builder.create(ofService("topic", service));
    builder.create(ofService("queue", service));
    return ofService("queue", service);
  });
  if (!queue) return;
  for (const { name, value, place } of settings) {
    builder.at(place, () => {
      if (name.startsWith("subscribe_to")) builder.subscribe(topicOf(callOf(value)), queue);
      const regions = value instanceof Call ? value.options.get("regions") : undefined;
      if (!Array.isArray(regions) || regions.length < 2) return;
      builder.note("several-regions", "The service runs in several regions.", "Baseline and migrate in each of them.");
    });
  }
  if (["dev", "development", "test"].includes(scope.env)) {
    const message = "In development and test, pub_sub ends its names with your user name instead of the environment.";
    builder.note("assumed", message, "To work with those, give your user name as --env.");
  }
}
