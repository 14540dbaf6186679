import { isObject, type JsonObject } from "../base/json.js";
import { SETTINGS } from "../kinds/lookup.js";
import { overlay } from "../kinds/shared/declare/declaration.js";
import type { State, Values } from "../kinds/shared/declare/state.js";
import { foldState } from "../migration/fold.js";
import type { Migration } from "../migration/migration.js";
import type { Declaration, Model, Name, Scope } from "../topology/model.js";
import type { SettingKind } from "../topology/settings.js";

/** Fields that say which thing an operation is about, or when it runs, rather than what the thing is like. */
const IDENTITY = ["name", "fifo", "physicalName", "adopt", "only", "except", "topic", "queue"];

/** A Model, with the fields that made each thing in it as they were written, so that a copy keeps their variables. */
export class Recipes {
  readonly model: Model;
  readonly #state: State;
  readonly #values = new Map<Name | string, Values>();

  constructor(migrations: readonly Migration[], scope: Scope) {
    this.#state = foldState(migrations, scope, (subject, values, isNew) => {
      this.#values.set(subject, isNew ? values : overlay(this.#values.get(subject) ?? new Map(), values));
    });
    this.model = this.#state.snapshot();
  }

  /** Those of these fields that were given to a topic or queue, a subscription (by key) or a role. */
  written(subject: Name | string, keys: readonly string[]): JsonObject {
    const given = [...(this.#values.get(subject) ?? [])].filter(([key]) => keys.includes(key));
    return Object.fromEntries(given.map(([key, { written }]) => [key, written ?? null]));
  }

  /** The fields that now hold for it. */
  fields(kind: SettingKind, subject: Name | string, { settings }: Declaration): JsonObject {
    const unset = [...SETTINGS[kind].values()]
      .filter(({ attribute }) => !(attribute in settings))
      .map(({ key }) => key);
    // A default that did not fit was never applied; a variable may be empty here and set elsewhere.
    const given = [...(this.#values.get(subject) ?? [])].filter(
      ([key, { written, byDefault }]) =>
        written !== null && !IDENTITY.includes(key) && !(byDefault && unset.includes(key)),
    );
    const fields = this.written(
      subject,
      given.map(([key]) => key),
    );
    if (isObject(fields.tags))
      fields.tags = Object.fromEntries(Object.entries(fields.tags).filter(([, tag]) => tag !== null));
    return fields;
  }

  /** The fields, with a null for each default that would otherwise be added to them today. */
  despiteDefaults(kind: SettingKind, fields: JsonObject): JsonObject {
    const result = { ...fields };
    for (const [key, { written }] of this.#state.defaultsFor(kind)) {
      const own = result[key];
      if (own === undefined) result[key] = null;
      else if (key === "tags" && isObject(written) && isObject(own)) {
        result.tags = { ...Object.fromEntries(Object.keys(written).map((tag) => [tag, null])), ...own };
      }
    }
    return result;
  }
}
