import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import { closeSync, fstatSync, openSync, statSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import type { Message } from "@aws-sdk/client-sqs";
import { FanoutError, messageOf } from "../base/errors.js";
import { isObject, parseJson } from "../base/json.js";
import type { Report } from "../base/progress.js";
import { count } from "../base/units.js";
import { DUMP_FORMAT, readMessage, startsLine } from "./dump-format.js";
import { Failures } from "./failures.js";
import { type Line, LONGEST_LINE_BYTES, readLines } from "./lines.js";

export interface Dumped extends Message {
  /** Its place among the file's messages, from 0. */
  index: number;
  line: number;
  bytes: number;
}

export interface Contents {
  messages: number;
  /** Of the messages' lines, whatever their line ends. */
  checksum: string;
}

const TORN = Symbol("torn");
const LINES_BETWEEN_PAUSES = 1000;

/** An open dump. What is added to the file afterwards is not read. */
export class DumpFile {
  readonly path: string;
  readonly #file: number;
  readonly #size: number;

  constructor(path: string) {
    this.path = path;
    try {
      if (!statSync(path).isFile()) throw new Error("it is not a regular file");
      this.#file = openSync(path, "r");
    } catch (cause) {
      const hint = "Give the path of a file that `fanout dlq dump` or Shoryuken wrote.";
      throw new FanoutError("file-error", `Cannot read ${path}: ${messageOf(cause)}`, { hint, cause });
    }
    this.#size = fstatSync(this.#file).size;
  }

  /** Reads every line, and throws the broken ones together. */
  async check(signal: AbortSignal | undefined, report: Report | undefined): Promise<Contents> {
    const failures = new Failures();
    const hash = createHash("sha256");
    let messages = 0;
    for (const line of readLines(this.#file, this.#size)) {
      const text = line.bytes.toString().trim();
      const read = this.#read(line, text);
      if (read === TORN) {
        const message = `Line ${line.number} of ${this.path} is cut short, and is left out. If the dump was killed, that message is still in its queue.`;
        report?.({ kind: "warning", message });
      } else if (typeof read === "string") failures.add(`line ${line.number}`, read);
      else if (read) {
        hash.update(`${text}\n`);
        messages++;
      }
      if (line.number % LINES_BETWEEN_PAUSES > 0) continue;
      report?.({ kind: "step", message: `Checking ${this.path}`, done: line.number });
      await setImmediate();
      signal?.throwIfAborted();
    }
    if (failures.total === 0) return { messages, checksum: hash.digest("hex") };
    throw new FanoutError("invalid-dump", failures.under(`${this.path} has ${count(failures.total, "broken line")}.`), {
      hint: "Nothing was sent. Mend or remove them, and run again.",
    });
  }

  *messages(): Generator<Dumped> {
    let index = 0;
    for (const line of readLines(this.#file, this.#size)) {
      const read = this.#read(line, line.bytes.toString().trim());
      if (typeof read === "string") {
        throw new FanoutError("invalid-dump", `Line ${line.number} of ${this.path} changed during the replay. ${read}`);
      }
      if (read && read !== TORN) yield { ...read, index: index++, line: line.number, bytes: line.bytes.length };
    }
  }

  close(): void {
    closeSync(this.#file);
  }

  /** `text` is trimmed, which takes off a byte order mark and a carriage return too. */
  #read({ number, bytes, ended }: Line, text: string): Message | string | typeof TORN | undefined {
    if (bytes.length > LONGEST_LINE_BYTES) return "It is longer than any message.";
    if (text === "") return undefined;
    const value = parseJson(text);
    if (value === undefined && !ended && startsLine(text)) return TORN;
    if (!isUtf8(bytes)) return "It is not UTF-8.";
    if (value === undefined) return "It is not JSON.";
    if (isObject(value) && typeof value.fanoutDump === "number" && value.fanoutDump > DUMP_FORMAT) {
      const message = `Line ${number} of ${this.path} is in dump format ${value.fanoutDump}, and this release reads format ${DUMP_FORMAT}.`;
      throw new FanoutError("newer-format", message, { hint: "Nothing was sent. Upgrade fanout-migrate." });
    }
    return readMessage(value);
  }
}
