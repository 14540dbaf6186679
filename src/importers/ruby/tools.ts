import type { Migration } from "../../migration/migration.js";
import type { Scope } from "../../topology/model.js";
import { type Draft, Existing } from "../draft.js";
import { Builder } from "./builder.js";
import type { Whereabouts } from "./files.js";

type Importer = (where: Whereabouts, migrations: readonly Migration[], scope: Scope) => Promise<Draft[]>;

/** A tool that is configured, rather than migrated, comes to one migration. */
function configured(title: string, load: () => Promise<(where: Whereabouts, builder: Builder) => void>): Importer {
  return async (where, migrations, scope) => {
    const read = await load();
    const builder = new Builder(new Existing(migrations, scope));
    builder.begin({ name: `import_${title.toLowerCase()}`, description: `What ${title} provisioned` });
    read(where, builder);
    return builder.finish();
  };
}

/** Each is loaded on demand, since it brings the Ruby parser with it. */
export const RUBY_TOOLS = {
  "cyclone-lariat": async (...given) => (await import("./lariat.js")).fromLariat(...given),
  circuitry: configured("Circuitry", async () => (await import("./circuitry.js")).fromCircuitry),
  klunk: configured("Klunk", async () => (await import("./klunk.js")).fromKlunk),
  "pub-sub": configured("pub_sub", async () => (await import("./pub-sub.js")).fromPubSub),
} satisfies Record<string, Importer>;
