/** The receipts of the messages that a sweep keeps hidden. */

import { randomUUID } from "node:crypto";
import { appendFileSync, closeSync, openSync, unlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { BATCH_SIZE } from "./batch.js";
import { readLines } from "./lines.js";

const IN_MEMORY = 1000;

export interface Receipt {
  handle: string;
  /** The message stays hidden at least until then. */
  until: number;
}

export class Receipts {
  readonly #first: Receipt[] = [];
  /** A receipt takes hundreds of bytes, so most wait in a file. */
  #spool: number | undefined;

  add(receipts: Receipt[]): void {
    if (this.#first.length < IN_MEMORY) {
      this.#first.push(...receipts);
      return;
    }
    if (this.#spool === undefined) {
      const path = join(tmpdir(), `fanout-${randomUUID()}`);
      this.#spool = openSync(path, "ax+", 0o600);
      // Nameless, it goes with the process, however that ends.
      unlinkSync(path);
    }
    appendFileSync(this.#spool, `${JSON.stringify(receipts)}\n`);
  }

  /** All of them, in full batches. */
  *batches(): Generator<Receipt[]> {
    const batch: Receipt[] = [];
    for (const receipt of this.#all()) if (batch.push(receipt) === BATCH_SIZE) yield batch.splice(0);
    if (batch.length > 0) yield batch;
  }

  close(): void {
    if (this.#spool !== undefined) closeSync(this.#spool);
  }

  *#all(): Generator<Receipt> {
    yield* this.#first;
    if (this.#spool === undefined) return;
    for (const { bytes } of readLines(this.#spool)) yield* JSON.parse(bytes.toString()) as Receipt[];
  }
}
