// Writes schema/ and docs/settings.md from the definitions that the parser uses, here or under the folder given.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const repository = fileURLToPath(new URL("..", import.meta.url));
const modules = [
  "files/json-schema",
  "files/scalar",
  "migration/format",
  "project/format",
  "kinds/lookup",
  "topology/settings",
  "base/units",
];
const { outputFiles } = await build({
  stdin: { contents: modules.map((name) => `export * from "./src/${name}.ts";`).join("\n"), resolveDir: repository },
  bundle: true,
  format: "esm",
  platform: "node",
  write: false,
});
const source = await import(`data:text/javascript;base64,${Buffer.from(outputFiles[0].contents).toString("base64")}`);

function write(path, text) {
  const target = join(process.argv[2] ?? repository, path);
  mkdirSync(dirname(target), { recursive: true });
  writeFileSync(target, `${text}\n`);
}

for (const [name, title, shape] of [
  ["migration", "A Fanout migration", source.MIGRATION],
  ["project", "fanout.yml", source.PROJECT],
  ["routing-tests", "fanout.test.yml", source.ROUTING_TESTS],
]) {
  write(`schema/${name}.json`, JSON.stringify(source.jsonSchema(title, shape), null, 2));
}

function row({ key, type, default: value, description, fifoOnly, protocols }) {
  const inUnits = { duration: source.formatDuration, size: source.formatSize }[type.is];
  const cells = [
    `\`${key}\``,
    type.is === "json" ? "YAML or JSON text" : source.expectation(type),
    value === undefined ? "none" : `\`${inUnits ? inUnits(Number(value)) : value}\``,
    [description, fifoOnly && "FIFO only.", protocols && `Only for ${protocols.join(", ")}.`].filter(Boolean).join(" "),
  ];
  return `| ${cells.join(" | ")} |`;
}

const sections = Object.entries({
  queue: "Queues",
  topic: "Topics",
  subscription: "Subscriptions",
  trigger: "Triggers",
}).map(
  ([kind, title]) => `## ${title}

| Key | Value | Default | Meaning |
|---|---|---|---|
${[...source.SETTINGS[kind].values()].map(row).join("\n")}`,
);

write(
  "docs/settings.md",
  `<!-- Written by scripts/generate-reference.js from the settings of each kind in src/kinds. -->

# Settings

Settings are AWS's own attributes, in camelCase, with AWS's defaults. Give them when you create or update something in a
[migration](migrations.md); \`null\` resets one. A duration is seconds, or a number with \`s\`, \`m\`, \`h\` or \`d\`. A size is
bytes, or a number with \`KiB\` or \`MiB\`.

${sections.join("\n\n")}`,
);
