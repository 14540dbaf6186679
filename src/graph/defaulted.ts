/** Which settings of a new node or edge an earlier migration chose, with `setDefaults`. */

import { isObject, listOf } from "../base/json.js";
import { SETTINGS } from "../kinds/lookup.js";
import type { Migration } from "../migration/migration.js";
import { fieldName } from "../topology/compare.js";
import type { Origin } from "../topology/model.js";
import { arnOf } from "../topology/naming.js";
import type { Address } from "../topology/resource.js";
import type { Topology } from "../topology/topology.js";
import type { GraphEdge, GraphNode } from "./graph.js";
import { namedByArn } from "./names.js";
import { Parts } from "./parts.js";

interface Declared {
  kind: Address["kind"];
  origins: Record<string, Origin>;
}

/** By the id of each node or edge that holds a declaration's settings. */
export function declarationsById({ resources, sources, model, scope }: Topology): Map<string, Declared> {
  const found = new Map<string, Declared>();
  for (const [key, resource] of resources) {
    const source = sources.get(key);
    if (!source || source.via) continue;
    // A companion inherits its queue's encryption and tags.
    const parent = source.name?.companionOf && model.queues.get(source.name.companionOf.logical);
    const inherited = Object.entries(parent?.origins ?? {}).filter(([name]) => /^(Kms|SqsManaged|Tags)/.test(name));
    const declared = { kind: resource.kind, origins: { ...Object.fromEntries(inherited), ...source.origins } };
    const parts = new Parts(scope);
    parts.add(resource);
    for (const id of [...parts.nodes.keys(), ...parts.edges.keys()]) found.set(id, declared);
  }
  for (const { topic, target, origins } of model.subscriptions.values()) {
    if (target.is !== "topic") continue;
    const [from, to] = [topic, target.topic].map((name) => namedByArn(arnOf(name, scope), scope).id);
    found.set(`${from} -> ${to}`, { kind: "subscription", origins });
  }
  return found;
}

export class Defaults {
  readonly #steps = new Map<string, number>();
  /** The Model has one origin for all of a resource's tags, though each default may be another migration's. */
  readonly #tags = new Map<string, { value: string; step: number }>();

  /** Call it for each migration, in order. */
  note({ version, document }: Migration): void {
    const step = this.#steps.size;
    this.#steps.set(version, step);
    for (const operation of listOf(isObject(document) ? document.up : undefined)) {
      const kinds = isObject(operation) && isObject(operation.setDefaults) ? operation.setDefaults : {};
      for (const [kind, values] of Object.entries(kinds)) {
        const tags = isObject(values) && isObject(values.tags) ? values.tags : {};
        for (const [key, value] of Object.entries(tags))
          this.#tags.set(`${kind} tags.${key}`, { value: String(value), step });
      }
    }
  }

  /** By setting, the step that chose its value. */
  stepsOf({ settings }: GraphNode | GraphEdge, { kind, origins }: Declared): Record<string, number> {
    const versions = new Map(
      Object.entries(origins).map(([attribute, { version }]) => [fieldName(SETTINGS[kind], attribute), version]),
    );
    const stepOf = (name: string): number | undefined => {
      const tag = this.#tags.get(`${kind} ${name}`);
      if (tag && tag.value === settings[name]) return tag.step;
      const group = name.startsWith("tags.") ? "Tags" : name.startsWith("policy.") ? "Policy" : undefined;
      const origin = origins[name === "maxReceiveCount" ? "RedrivePolicy" : (group ?? "")];
      return this.#steps.get(origin?.version ?? versions.get(name) ?? "");
    };
    const steps = Object.keys(settings).map((name) => [name, stepOf(name)]);
    return Object.fromEntries(steps.filter(([, step]) => step !== undefined));
  }
}
