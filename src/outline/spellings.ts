import { isObject, type Json, type JsonObject, stableJson } from "../base/json.js";
import { isLoneVariable } from "../files/variables.js";

/** What a text with variables comes to. */
export type Filler = (text: string) => Json | undefined;

/** IAM's own variables, such as `${aws:username}`, pass through as they are. */
function escaped(text: string): string {
  return text.replace(/\$\{(?!(aws|s3|sns|sqs|sts|iam|saml):\w|[*?$]\})/g, () => "$${");
}

/** The path of a value's member. The items of a list share one path, so that an edit can move them. */
export function pathTo(path: string, key?: string): string {
  return key === undefined ? `${path}[]` : `${path}/${key}`;
}

/**
 * How the values of one thing were written, where that was with a variable or in another form. Comparing and editing
 * work on plain values, and whatever is left of them gets its spelling back at the end.
 */
export class Spellings {
  readonly #known = new Map<string, Json>();

  set(path: string, value: Json, written: Json): void {
    this.#known.set(`${path}=${stableJson(value)}`, written);
  }

  has(path: string, value: Json): boolean {
    return this.#known.size > 0 && this.#known.has(`${path}=${stableJson(value)}`);
  }

  /** A later spelling of the same value replaces an earlier one. */
  learn(path: string, value: Json, written: Json, fill: Filler): void {
    if (this.#known.size > 0) this.#known.delete(`${path}=${stableJson(value)}`);
    else if (value === written) return;
    if (Array.isArray(value) && Array.isArray(written) && value.length === written.length) {
      for (const [index, item] of value.entries()) this.learn(pathTo(path), item, written[index] ?? null, fill);
    } else if (isObject(value) && isObject(written)) this.#learnMembers(path, value, written, fill);
    else if (value !== written) {
      this.set(path, value, written);
      // One value stood for a list of one, and can stand in a longer list too.
      const isOneItem = typeof written === "string" && isLoneVariable(written) && typeof fill(written) !== "object";
      if (isOneItem && Array.isArray(value) && value.length === 1) this.set(pathTo(path), value[0] ?? null, written);
    }
  }

  #learnMembers(path: string, value: JsonObject, written: JsonObject, fill: Filler): void {
    for (const [writtenKey, member] of Object.entries(written)) {
      const key = writtenKey.includes("${") ? String(fill(writtenKey)) : writtenKey;
      if (key !== writtenKey) this.set(`${path} key`, key, writtenKey);
      const filled = value[key];
      if (filled !== undefined) this.learn(pathTo(path, key), filled, member, fill);
    }
  }

  spell(path: string, value: Json): Json {
    const known = this.#known.size > 0 ? this.#known.get(`${path}=${stableJson(value)}`) : undefined;
    if (known !== undefined) return known;
    if (Array.isArray(value)) return value.map((item) => this.spell(pathTo(path), item));
    if (isObject(value)) return this.spellFields(value, path);
    return typeof value === "string" && value.includes("${") ? escaped(value) : value;
  }

  spellFields(fields: JsonObject, path = ""): JsonObject {
    const members = Object.entries(fields);
    return Object.fromEntries(
      members.map(([key, value]) => [this.spell(`${path} key`, key), this.spell(pathTo(path, key), value)]),
    );
  }
}
