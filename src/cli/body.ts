import { createReadStream } from "node:fs";
import { addAbortSignal } from "node:stream";
import { buffer } from "node:stream/consumers";

export const BODY_FORMS = "@FILE reads a file, and - standard input";

/** The text that `--body` stands for. */
export async function bodyOf(given: string | undefined, signal: AbortSignal): Promise<string | undefined> {
  if (given !== "-" && !given?.startsWith("@")) return given;
  const stream = given === "-" ? process.stdin : createReadStream(given.slice(1));
  const bytes = await buffer(addAbortSignal(signal, stream)).catch((error: unknown) =>
    Promise.reject(signal.reason ?? error),
  );
  return (await import("../files/text.js")).textOf(bytes);
}
