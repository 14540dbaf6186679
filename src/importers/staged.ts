import { existsSync, mkdirSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { FanoutError, messageOf } from "../base/errors.js";

/** Replaces the files, given by path, but only once all their texts are on disk and `first` has succeeded. */
export function replaceTogether<Result>(texts: ReadonlyMap<string, string>, first: () => Result): Result {
  const staged = new Map<string, string>();
  try {
    for (const [given, text] of texts) {
      try {
        const path = existsSync(given) ? realpathSync(given) : given;
        const temporary = join(dirname(path), `.${basename(path)}.${process.pid}.tmp`);
        mkdirSync(dirname(path), { recursive: true });
        writeFileSync(temporary, text, { mode: statSync(path, { throwIfNoEntry: false })?.mode });
        staged.set(temporary, path);
      } catch (cause) {
        const hint = "Nothing was written. Check the path and its permissions.";
        throw new FanoutError("file-error", `${given} cannot be written: ${messageOf(cause)}`, { hint, cause });
      }
    }
    const result = first();
    for (const [temporary, path] of staged) renameSync(temporary, path);
    return result;
  } finally {
    for (const temporary of staged.keys()) rmSync(temporary, { force: true });
  }
}
