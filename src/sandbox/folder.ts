import { existsSync, mkdirSync, readFileSync, realpathSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { FanoutError, messageOf } from "../base/errors.js";
import { parseObject } from "../base/json.js";
import { isLocked, tryLock } from "./lock.js";

/** A folder starts in the first format, which every release reads. Format 2 may also hold attachments. */
const FIRST_FORMAT = 1;
const FORMAT = 2;
const READERS_GONE_MS = 5000;

/** Where a sandbox listens, and the access key that tells it from any other. */
export interface Address {
  endpoint: string;
  accessKeyId: string;
}

export function damaged(folder: string, cause: unknown): FanoutError {
  return new FanoutError("sandbox-unreadable", `The sandbox in ${folder} cannot be opened: ${messageOf(cause)}.`, {
    hint: "Check the folder's permissions, or delete it to start with an empty sandbox.",
    cause,
  });
}

function writeWhole(file: string, line: string): void {
  writeFileSync(`${file}.tmp`, `${line}\n`);
  renameSync(`${file}.tmp`, file);
}

/** For the owner, before it stores what a release that knows only the first format would overlook. */
export function raiseFormat(folder: string): void {
  const file = join(folder, "format.json");
  if (parseObject(readFileSync(file, "utf8")).format !== FORMAT) writeWhole(file, JSON.stringify({ format: FORMAT }));
}

/** The files of a project's sandbox. Only the holder of `owner.lock` writes them. */
export class Folder {
  readonly path: string;

  constructor(root: string) {
    const path = join(root, ".fanout", "sandbox");
    mkdirSync(path, { recursive: true });
    this.path = realpathSync(path);
  }

  get stateUrl(): string {
    return `sqlite:${this.#file("state.db")}`;
  }

  /** Undefined while another has it. Otherwise a function that lets go. */
  tryToOwn(): (() => void) | undefined {
    const release = this.#withLock("owner.lock", tryLock);
    try {
      if (release && !this.#hasKnownFormat()) {
        this.#write(".gitignore", "*");
        this.#write("format.json", JSON.stringify({ format: FIRST_FORMAT }));
      }
      return release;
    } catch (error) {
      release?.();
      throw error;
    }
  }

  /** Offers the owner's server to other commands, until the returned function is called. */
  announce(address: Address): () => void {
    this.#write("server.json", JSON.stringify(address));
    const release = this.#withLock("server.lock", (file) => tryLock(file, READERS_GONE_MS));
    if (!release) throw damaged(this.path, "another process holds server.lock");
    return release;
  }

  /** The address is written before its lock is taken, so one that a killed server left behind is never read. */
  announced(): Address | undefined {
    if (!this.#withLock("server.lock", isLocked)) return undefined;
    this.#hasKnownFormat();
    const { endpoint, accessKeyId } = parseObject(readFileSync(this.#file("server.json"), "utf8"));
    if (typeof endpoint === "string" && typeof accessKeyId === "string") return { endpoint, accessKeyId };
    throw damaged(this.path, "server.json holds no address");
  }

  /** False for a new folder. Refuses a format that this release cannot read. */
  #hasKnownFormat(): boolean {
    if (!existsSync(this.#file("format.json"))) return false;
    const { format } = parseObject(readFileSync(this.#file("format.json"), "utf8"));
    if (typeof format !== "number") throw damaged(this.path, "format.json names no format");
    if (format <= FORMAT) return true;
    throw new FanoutError(
      "sandbox-too-new",
      `The sandbox in ${this.path} has format ${format}, and this release reads up to format ${FORMAT}.`,
      { hint: "Upgrade fanout-migrate, or delete the folder to start with an empty sandbox." },
    );
  }

  #withLock<Result>(name: string, use: (file: string) => Result): Result {
    try {
      return use(this.#file(name));
    } catch (error) {
      throw damaged(this.path, error);
    }
  }

  #write(name: string, line: string): void {
    writeWhole(this.#file(name), line);
  }

  #file(name: string): string {
    return join(this.path, name);
  }
}
