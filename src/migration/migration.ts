import { createHash } from "node:crypto";
import { type JsonObject, listOf, stableJson } from "../base/json.js";
import { Spot } from "../files/spot.js";
import { GUARDS, type Guard } from "../topology/guard.js";

export interface Migration {
  /** Decimal digits without leading zeros. It can pass 2^53. */
  version: string;
  name: string;
  /** The parsed file with canonical keys and spelling, before substitution. This is a stored format. */
  document: JsonObject;
  checksum: string;
  description?: string;
  allow: Guard[];
  /** The reason. */
  irreversible?: string;
  /** Relative to the project's folder. Missing when it was read from the version table. */
  file?: string;
  /** @internal Where each part of the document stands in the file. */
  spot: Spot;
  /** @internal The text of a file that could not be parsed. Its document is empty, and a finding says why. */
  unparsed?: string;
}

export function compareVersions(a: string, b: string): number {
  return a.length - b.length || (a < b ? -1 : a > b ? 1 : 0);
}

/** A migration read back from the version table. It has no places. */
export function restoreMigration({
  version,
  name,
  document,
}: Pick<Migration, "version" | "name" | "document">): Migration {
  const { description, allow, ...meaning } = document;
  return {
    version,
    name,
    document,
    checksum: createHash("sha256").update(stableJson(meaning)).digest("hex"),
    allow: GUARDS.filter((guard) => listOf(allow).includes(guard)),
    ...(typeof description === "string" && { description }),
    ...(typeof meaning.irreversible === "string" && { irreversible: meaning.irreversible }),
    spot: new Spot(),
  };
}
