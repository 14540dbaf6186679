import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { FanoutError } from "../base/errors.js";
import { writeNew } from "./templates.js";

/** `Add billing` and `AddBilling` are both `add_billing`. */
export function fileNameFor(title: string): string {
  const words = title.replace(/(\p{Ll})(\p{Lu})/gu, "$1 $2").match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
  const name = words.join("_").toLowerCase();
  if (name !== "" && Buffer.byteLength(name) <= 200) return name;
  const hint = "Give it a few words, such as add_billing_queue.";
  throw new FanoutError("invalid-name", `"${title}" cannot be a migration's name.`, { hint });
}

function versionsIn(folder: string): bigint[] {
  return readdirSync(folder).flatMap((name) => {
    const [, digits] = /^(\d{1,32})_/.exec(name) ?? [];
    return digits ? [BigInt(digits)] : [];
  });
}

/** Writes a migration whose version is the time in UTC, or just above every other in the folder if that is later. */
export function writeMigration(
  folder: string,
  name: string,
  text: string,
  now: number,
): { version: string; path: string } {
  for (let version = BigInt(new Date(now).toISOString().replace(/\D/g, "").slice(0, 14)); ; version += 1n) {
    // Two commands at once would write different file names, so they compete for one hidden file instead.
    const claim = join(folder, `.${version}.claim`);
    if (!writeNew(claim, "")) continue;
    try {
      const latest =
        versionsIn(folder)
          .sort((a, b) => Number(a - b))
          .at(-1) ?? 0n;
      const path = join(folder, `${version}_${name}.yml`);
      if (latest >= version) version = latest;
      else if (writeNew(path, text)) return { version: String(version), path };
    } finally {
      rmSync(claim, { force: true });
    }
  }
}
