import { createHash } from "node:crypto";

const WIDTH = 16;
const EMPTY = Buffer.alloc(WIDTH);

/**
 * Message ids as 16-byte digests in one buffer. In a Set, 100,000 of them make V8 grow its heap by several times
 * their size.
 */
export class IdSet {
  size = 0;
  #slots = Buffer.alloc(WIDTH * 1024);

  has(id: string | undefined): boolean {
    return !this.#slotFor(digestOf(id)).equals(EMPTY);
  }

  add(id: string | undefined): void {
    const digest = digestOf(id);
    const slot = this.#slotFor(digest);
    if (!slot.equals(EMPTY)) return;
    digest.copy(slot);
    if (++this.size * WIDTH * 2 > this.#slots.length) this.#grow();
  }

  /** The slot that holds the digest, or the empty one where it belongs. */
  #slotFor(digest: Buffer): Buffer {
    for (let index = digest.readUInt32LE(0); ; index++) {
      const start = (index * WIDTH) % this.#slots.length;
      const slot = this.#slots.subarray(start, start + WIDTH);
      if (slot.equals(EMPTY) || slot.equals(digest)) return slot;
    }
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = Buffer.alloc(old.length * 2);
    for (let start = 0; start < old.length; start += WIDTH) {
      const digest = old.subarray(start, start + WIDTH);
      if (!digest.equals(EMPTY)) digest.copy(this.#slotFor(digest));
    }
  }
}

function digestOf(id = ""): Buffer {
  return createHash("sha256").update(id).digest().subarray(0, WIDTH);
}
