import { count } from "../base/units.js";

const NAMED = 10;

/** Counts every failure, and keeps only the first few to name. */
export class Failures {
  total = 0;
  readonly #lines: string[] = [];

  add(subject: string, reason: string): void {
    if (++this.total <= NAMED) this.#lines.push(`  ${subject}: ${reason}`);
  }

  /** The headline, and under it a line for each. */
  under(headline: string): string {
    const more = this.total > NAMED ? [`  and ${count(this.total - NAMED, "other")}`] : [];
    return [headline, ...this.#lines, ...more].join("\n");
  }
}
