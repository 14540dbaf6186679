import type { Finding, Place } from "../base/finding.js";

/** A file's text, able to turn an offset into a line and a column. */
export class SourceText {
  #lineStarts: number[] | undefined;

  constructor(
    readonly file: string,
    readonly text: string,
  ) {}

  placeAt(offset: number): Place {
    this.#lineStarts ??= [0, ...Array.from(this.text.matchAll(/\n/g), (match) => match.index + 1)];
    const starts = this.#lineStarts;
    let [low, high] = [0, starts.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if ((starts[middle] ?? 0) <= offset) low = middle;
      else high = middle - 1;
    }
    const start = starts[low] ?? 0;
    const end = (starts[low + 1] ?? this.text.length + 1) - 1;
    return { file: this.file, line: low + 1, column: offset - start + 1, text: this.text.slice(start, end) };
  }
}

/** Where a value and its key stand in a file, and likewise for everything within it. */
export class Spot {
  children: Map<string | number, Spot> | undefined;
  /** It holds an anchor that an alias uses. */
  shared = false;

  constructor(
    private readonly source?: SourceText,
    private readonly offset = 0,
    private readonly keyOffset = offset,
  ) {}

  /** The spot of a member, or the nearest one when the member is not written out. */
  at(key: string | number): Spot {
    return this.children?.get(key) ?? this;
  }

  /** The same value under a key that stands elsewhere. */
  keyedAt(keyOffset: number): Spot {
    const spot = new Spot(this.source, this.offset, keyOffset);
    spot.children = this.children;
    return spot;
  }

  get place(): Place | undefined {
    return this.source?.placeAt(this.offset);
  }

  get keyPlace(): Place | undefined {
    return this.source?.placeAt(this.keyOffset);
  }
}

/** A name that a message quotes may hold line breaks, and what follows one would pass for a line of ours. */
function onOneLine(text: string): string {
  return text.replace(/[\n\r]/g, (end) => (end === "\n" ? "\\n" : "\\r"));
}

export function mistake(rule: string, message: string, fix: string, place: Place | undefined): Finding {
  return { rule, severity: "error", message: onOneLine(message), fix: onOneLine(fix), place };
}

/** For a mistake that concerns a file as a whole. */
export function topOf(file: string): Place {
  return { file, line: 1, column: 1, text: "" };
}

/** An anchor, a default or a second environment can bring up one mistake many times. */
export function distinct(findings: readonly Finding[]): Finding[] {
  const keyOf = ({ place, message }: Finding): string => `${place?.file}:${place?.line}:${place?.column}:${message}`;
  return [...new Map(findings.map((finding) => [keyOf(finding), finding])).values()];
}
