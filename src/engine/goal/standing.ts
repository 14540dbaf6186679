import { compareVersions, type Migration } from "../../migration/migration.js";
import type { AppliedMigration } from "../../state/history.js";

/** Where one migration stands, between the files and the version table. */
export type Standing = { version: string; name: string } & (
  | { state: "pending"; file: Migration; row?: undefined }
  | { state: "applied"; file: Migration; row: AppliedMigration }
  | { state: "changed"; file: Migration; row: AppliedMigration }
  | { state: "missing"; file?: undefined; row: AppliedMigration }
);

/** In version order. */
export function standings(files: readonly Migration[], applied: readonly AppliedMigration[]): Standing[] {
  const rows = new Map(applied.map((row) => [row.version, row]));
  const all = files.map((file): Standing => {
    const { version, name } = file;
    const row = rows.get(version);
    rows.delete(version);
    if (!row) return { version, name, file, state: "pending" };
    return { version, name, file, row, state: row.checksum === file.checksum ? "applied" : "changed" };
  });
  for (const row of rows.values()) all.push({ version: row.version, name: row.name, row, state: "missing" });
  return all.sort((a, b) => compareVersions(a.version, b.version));
}

export function labelOf({ version, name }: { version: string; name: string }): string {
  return `${version}_${name}`;
}
