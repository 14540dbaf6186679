import { ofKind } from "../resource.js";
import type { Topology } from "../topology.js";
import { passedRoles } from "./arns.js";

/** All that migrating to any version, or rolling back to one, can touch. Topics and queues are given by ARN. */
export class Reach {
  readonly topics = new Set<string>();
  readonly queues = new Set<string>();
  /** Other people's. */
  readonly used = new Set<string>();
  readonly subscribedTo = new Set<string>();
  readonly permitted = new Set<string>();
  /** Both ends of every `moveMessagesTo`, since a rollback moves them back. */
  readonly moving = new Set<string>();
  /** As the grants name them. */
  readonly grantees = new Set<string>();
  readonly passedRoles = new Set<string>();
  readonly #keys = new Map<string, Set<string>>();

  add({ model, resources, externals, removals }: Topology): void {
    for (const resource of resources.values()) {
      const { kind, fields } = resource;
      if (resource.forgotten) continue;
      if (kind === "topic" || kind === "queue") this.#own(resource, fields.KmsMasterKeyId);
      if (kind === "subscription") this.subscribedTo.add(resource.topicArn);
      for (const role of passedRoles(fields)) this.passedRoles.add(role);
    }
    for (const { arn } of ofKind(resources, "permission")) this.permitted.add(arn);
    for (const arn of externals.keys()) this.used.add(arn);
    for (const role of model.grants.keys()) this.grantees.add(role);
    for (const { address, moveTo } of removals) {
      if (address.kind !== "topic" && address.kind !== "queue") continue;
      this.#own(address, undefined);
      if (moveTo) this.moving.add(address.arn).add(moveTo);
    }
  }

  /** Every KMS key that these topics and queues have ever had: a message keeps the key that it was sent with. */
  keysOf(arns: Iterable<string>): string[] {
    return [...arns].flatMap((arn) => [...(this.#keys.get(arn) ?? [])]);
  }

  #own({ kind, arn }: { kind: "topic" | "queue"; arn: string }, key: string | undefined): void {
    (kind === "topic" ? this.topics : this.queues).add(arn);
    if (key) this.#keys.set(arn, (this.#keys.get(arn) ?? new Set<string>()).add(key));
  }
}
