import type { Migration } from "../../migration/migration.js";
import type { Scope } from "../../topology/model.js";
import { type Draft, Existing } from "../draft.js";
import { Builder } from "./builder.js";
import { fromCircuitry } from "./circuitry.js";
import type { Whereabouts } from "./files.js";
import { fromKlunk } from "./klunk.js";
import { fromLariat } from "./lariat.js";
import { fromPubSub } from "./pub-sub.js";

type Importer = (where: Whereabouts, migrations: readonly Migration[], scope: Scope) => Draft[];

/** A tool that is configured, rather than migrated, comes to one migration. */
function configured(title: string, read: (where: Whereabouts, builder: Builder) => void): Importer {
  return (where, migrations, scope) => {
    const builder = new Builder(new Existing(migrations, scope));
    builder.begin({ name: `import_${title.toLowerCase()}`, description: `What ${title} provisioned` });
    read(where, builder);
    return builder.finish();
  };
}

export const RUBY_TOOLS = {
  "cyclone-lariat": fromLariat,
  circuitry: configured("Circuitry", fromCircuitry),
  klunk: configured("Klunk", fromKlunk),
  "pub-sub": configured("pub_sub", fromPubSub),
} satisfies Record<string, Importer>;
