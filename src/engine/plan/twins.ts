/** Two keys are twins when AWS may take them for one thing, such as two spellings of a name whose case it ignores. */

import { groupBy } from "../../base/collections.js";
import { identityOf, keyOf } from "../../kinds/lookup.js";
import type { History, Recorded } from "../../state/history.js";
import type { Resource } from "../../topology/resource.js";
import { isLeaving, type Step } from "./step.js";

export class Twins {
  readonly #byIdentity: Map<string, Recorded[]>;

  constructor(records: Iterable<Recorded | null>) {
    const present = [...records].filter((record) => record !== null);
    this.#byIdentity = groupBy(present, ({ resource }) => identityOf(resource));
  }

  #of(resource: Resource): Recorded[] {
    return (this.#byIdentity.get(identityOf(resource)) ?? []).filter(
      (other) => keyOf(other.resource) !== keyOf(resource),
    );
  }

  /** The handles that belong to its twins, and not to it. */
  handlesBeside(resource: Resource, own: string | undefined): string[] {
    return this.#of(resource).flatMap(({ handle }) => (handle && handle !== own ? handle : []));
  }

  /** Whether deleting it would delete a twin that stays. Only their handles can tell twins apart. */
  keep({ resource, handle }: Recorded): boolean {
    return this.#of(resource).some((other) => !isLeaving(other) && other.handle === handle);
  }
}

/** No plan deletes the thing in AWS that another of its steps keeps. */
export function sparingTwins(steps: Step[], { records }: History): Step[] {
  if (!steps.some(({ action }) => action === "delete")) return steps;
  const after = new Map<string, Recorded | null>([...records, ...steps.map(({ key, next }) => [key, next] as const)]);
  const twins = new Twins(after.values());
  return steps.map((step) =>
    step.action === "delete" && twins.keep(step.next)
      ? { ...step, action: "record", next: null, note: undefined }
      : step,
  );
}
