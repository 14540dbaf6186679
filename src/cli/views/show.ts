import type { ShowResourceResult } from "../../api/show-resource.js";
import { maskSecrets } from "../../base/errors.js";
import { printable, table } from "../terminal.js";

function where({ version, file, line }: ShowResourceResult["createdBy"]): string {
  return file ? `${file}:${line}` : `migration ${version}`;
}

function section(title: string, rows: readonly string[][]): string[] {
  return rows.length > 0 ? [`${title}:\n${table(rows.map((row) => ["", ...row]))}`] : [];
}

export function resourceText(result: ShowResourceResult): string {
  const { kind, name, arn, external, createdBy, settings, fedBy, readBy, usedBy } = result;
  const origin = `${external ? "Someone else's, named" : "Created"} in ${where(createdBy)}`;
  const listed = (items: readonly string[]): string[][] => items.map((item) => [maskSecrets(item)]);
  return [
    printable(`${kind} ${name}, ${arn.split(":").at(-1)} in AWS\n${origin}`),
    ...section(
      "Settings",
      settings.map(({ key, value, setBy }) => [key, where(setBy), value]),
    ),
    ...section("Fed by", listed(fedBy)),
    ...section("Read by", listed(readBy)),
    ...section("Also used by", listed(usedBy)),
  ].join("\n\n");
}
