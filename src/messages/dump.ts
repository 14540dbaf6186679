import { type FileHandle, open, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { FanoutError, messageOf } from "../base/errors.js";
import type { QueueAt } from "./batch.js";
import { dumpLine } from "./dump-format.js";
import { type SweepLimits, type Swept, sweep } from "./sweep.js";

function unwritable(path: string, cause: unknown): FanoutError {
  if ((cause as NodeJS.ErrnoException).code === "EEXIST") {
    const hint = "A dump may be the only copy of its messages, so none is overwritten. Choose another name.";
    return new FanoutError("dump-exists", `${path} exists already.`, { hint, cause });
  }
  return new FanoutError("file-error", `Cannot write ${path}: ${messageOf(cause)}`, {
    hint: "Every message that is not in the file is still in the queue. Check the folder, its permissions and its space.",
    cause,
  });
}

/** A new file's name is on the disk only once its folder is. Windows and some file systems cannot be asked. */
async function syncFolder(path: string): Promise<void> {
  const folder = await open(dirname(path)).catch(() => undefined);
  await folder?.sync().catch(() => {});
  await folder?.close();
}

/** Writes the visible messages to a new file. With `remove`, each is deleted once it is on the disk. */
export async function dumpMessages(
  queue: QueueAt & { arn: string },
  path: string,
  options: SweepLimits & { remove: boolean },
): Promise<Swept> {
  const fail = (cause: unknown): never => {
    throw unwritable(path, cause);
  };
  // Messages are often personal data.
  const file: FileHandle = await open(path, "wx", 0o600).catch(fail);
  // One write at a time, and none after a failure, so that only the last line can be torn.
  let written = Promise.resolve();
  let empty = true;
  try {
    await syncFolder(path);
    const swept = await sweep(queue, {
      ...options,
      async take(messages, confirm) {
        empty = false;
        written = written.then(() => file.appendFile(messages.map((each) => dumpLine(queue.arn, each)).join("")));
        await written.catch(fail);
        if (options.remove) await file.sync().catch(fail);
        confirm(messages);
      },
    });
    await file.sync().catch(fail);
    return swept;
  } catch (error) {
    // It would only be in the way of the next try.
    if (empty) await rm(path, { force: true });
    throw error;
  } finally {
    await file.close();
  }
}
