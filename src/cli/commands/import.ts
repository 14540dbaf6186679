import type { Command } from "commander";
import type { ImportOptions, ImportResult } from "../../api/import.js";
import { count } from "../../base/units.js";
import { aimed, aimFlags } from "../advice.js";
import { action, command } from "../command.js";
import { type Paint, printable, table } from "../terminal.js";
import { paragraphs } from "../views/changes.js";
import { findingText } from "../views/findings.js";

type Flags = Pick<ImportOptions, "prefix" | "from" | "dryRun">;

function findingsText({ findings }: ImportResult, paint: Paint): string[] {
  return findings.map(({ file, line, column, ...finding }) => {
    const place = file === null ? undefined : { file, line: line ?? 1, column: column ?? 1, text: "" };
    return findingText({ ...finding, place }, paint);
  });
}

/** Each text holds its own findings, as comments. */
function dryRunText({ migrations }: ImportResult): string {
  const texts = migrations.map(({ version, name, text }) => (version ? `--- # ${version}_${name}.yml\n${text}` : text));
  return printable(texts.join("\n"));
}

function view(result: ImportResult, paint: Paint, options: ImportOptions): string {
  const { migrations, resources, findings } = result;
  const where = aimFlags(options);
  const remarks = findingsText(result, paint).map((text) => aimed(text, options));
  if (migrations.length === 0) return paragraphs(...remarks, "Found nothing new to import.");
  if (migrations[0]?.file === null) return dryRunText(result);
  const totals = ["topic", "queue", "subscription"].map((kind) =>
    count(resources.filter((resource) => resource.kind === kind).length, kind),
  );
  const warnings = findings.length > 0 ? " The warnings above are kept as comments." : "";
  const next = table([
    ["", `fanout baseline${where}`, "verify AWS against the files, and record them as applied"],
    ["", `fanout drift${where}`, "check that every route delivers"],
  ]);
  return paragraphs(
    ...remarks,
    migrations.map(({ file }) => `Created ${printable(file ?? "")}`).join("\n"),
    `${paint("green", `Imported ${totals.join(", ")}.`)}${warnings} Nothing was changed in AWS.`,
    `Read what was written, then:\n${next}`,
  );
}

export function importCommand(): Command {
  return command("import", "Write a migration from what AWS holds, or from a Ruby tool's files", [
    "fanout import --env production",
    "fanout import --prefix production-billing --dry-run",
    "fanout import --from cyclone-lariat",
    "fanout import --from circuitry ../shop/config/circuitry.yml",
  ])
    .argument("[path]", "with --from: the Ruby app's folder, or the tool's own file or folder (default: here)")
    .option("--prefix <text>", "only the topics and queues whose name in AWS starts with this")
    .option("--from <tool>", "read cyclone-lariat, circuitry, klunk or pub-sub files instead of AWS")
    .option("--dry-run", "print the migration instead of writing it")
    .action(
      action<Flags>(async ({ args: [path], flags: { prefix, from, dryRun }, options, show }) => {
        const { importEstate } = await import("../../api/import.js");
        show(await importEstate({ ...options, prefix, from, path, dryRun }), (result, paint) =>
          view(result, paint, options),
        );
      }),
    );
}
