/** Collects what a Ruby tool provisions, as operations. */

import type { Finding, Place } from "../../base/finding.js";
import type { Json, JsonObject } from "../../base/json.js";
import { Spot } from "../../files/spot.js";
import { substitute } from "../../files/variables.js";
import { keyOf } from "../../kinds/lookup.js";
import { TITLE } from "../../kinds/shared/declare/names.js";
import { formatArn } from "../../topology/arn.js";
import { type Draft, type Existing, warning } from "../draft.js";
import { Names, type Wanted } from "../names.js";
import { Beyond } from "./values.js";

interface Added {
  draft: Draft;
  operation: JsonObject;
  place: Place | undefined;
}

interface Known {
  reference: Json;
  fields: JsonObject;
  state: "created" | "used" | "absent";
}

export class Builder {
  readonly #drafts: Draft[] = [];
  readonly #names: Names;
  readonly #known = new Map<string, Known>();
  #added: Added[] = [];
  #draft: Draft = { name: "", description: "", steps: [], findings: [] };
  #place: Place | undefined;
  #conditions: JsonObject = {};

  constructor(readonly existing: Existing) {
    this.#names = new Names(existing.topology);
  }

  get findings(): Finding[] {
    return this.#draft.findings;
  }

  /** Starts the next migration. */
  begin(draft: Omit<Draft, "steps" | "findings">): void {
    this.#draft = { ...draft, steps: [], findings: [] };
    this.#drafts.push(this.#draft);
  }

  /** What is added from now on is for this environment alone. */
  confine(): void {
    this.#conditions = { only: [this.existing.scope.env] };
  }

  /** Does the work for a place in the tool's files, or reports the `Beyond` that it throws. */
  at<Result>(place: Place | undefined, work: () => Result): Result | undefined {
    const outer = this.#place;
    this.#place = place;
    try {
      return work();
    } catch (error) {
      if (!(error instanceof Beyond)) throw error;
      this.leaveOut(error, place);
      return undefined;
    } finally {
      this.#place = outer;
    }
  }

  leaveOut({ reason, fix }: Beyond, place: Place | undefined): void {
    this.findings.push(warning("not-imported", `${reason}, so it is left out.`, fix, place));
  }

  note(rule: string, message: string, fix: string): void {
    this.findings.push(warning(rule, message, fix, this.#place));
  }

  add(name: string, fields: JsonObject): void {
    const operation = this.existing.operation(name, { ...fields, ...this.#conditions });
    this.#added.push({ draft: this.#draft, operation, place: this.#place });
  }

  /** With the variables of this environment filled in. */
  arnOf({ kind, pattern, arn }: Wanted): string {
    const { scope } = this.existing;
    const values = new Map<string, Json>(Object.entries({ ...scope.vars, ...scope }));
    const variables = { get: (name: string) => values.get(name), missing: () => ({ rule: "", message: "", fix: "" }) };
    const written = arn ?? formatArn(kind, pattern, scope);
    return String(substitute(written, variables, new Spot(), []) ?? written);
  }

  /** Its name, which it keeps from the first mention on. */
  know(wanted: Wanted): Known {
    const arn = this.arnOf(wanted);
    const reference = this.#names.declared(arn);
    const state = this.existing.topology.externals.has(arn) ? "used" : "created";
    const known: Known =
      this.#known.get(arn) ??
      (reference ? { reference, fields: {}, state } : { ...this.#names.claim(wanted), state: "absent" });
    this.#known.set(arn, known);
    return known;
  }

  /** Unless it is there already. Returns how to refer to it. */
  create(wanted: Wanted, settings: JsonObject = {}): Json {
    return this.#introduce(wanted, "created", settings);
  }

  /** What nothing has created is someone else's. */
  refer(wanted: Wanted): Json {
    return this.#introduce(wanted, "used", {});
  }

  #introduce(wanted: Wanted, state: Known["state"], settings: JsonObject): Json {
    const known = this.know(wanted);
    if (known.state !== "absent") return known.reference;
    this.add(`${state === "used" ? "use" : "create"}${TITLE[wanted.kind]}`, { ...known.fields, ...settings });
    known.state = state;
    return known.reference;
  }

  /** Unless the project has it already. */
  subscribe(topic: Wanted, queue: Wanted, settings: JsonObject = {}): void {
    const key = keyOf({
      kind: "subscription",
      topicArn: this.arnOf(topic),
      protocol: "sqs",
      endpoint: this.arnOf(queue),
    });
    if (this.existing.topology.resources.has(key)) return;
    this.add("subscribe", { topic: this.refer(topic), queue: this.refer(queue), ...settings });
  }

  /** The migrations, without what validation refuses. */
  finish(): Draft[] {
    for (;;) {
      const { mistakes } = this.existing.attempt(this.#added.map(({ operation }) => operation));
      if (mistakes.size === 0) break;
      this.#added = this.#added.filter(({ draft, operation, place }, index) => {
        const mistake = mistakes.get(index);
        const message = `${JSON.stringify(operation)} is left out. ${mistake?.message}`;
        if (mistake) draft.findings.push(warning("not-expressible", message, mistake.fix, place));
        return !mistake;
      });
    }
    for (const { draft, operation } of this.#added) draft.steps.push({ operation });
    return this.#drafts;
  }
}
