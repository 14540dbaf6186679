import type { Finding } from "../../../base/finding.js";
import type { Model, Name, Origin, Scope } from "../../../topology/model.js";
import { arnOf } from "../../../topology/naming.js";
import type { Address, Fields, Resource } from "../../../topology/resource.js";
import type { External, Source } from "../../../topology/topology.js";

export interface Lowered<A extends Address = Address> {
  resource: Resource<A>;
  source: Source;
}

/** What a topic or queue has to hold so that AWS's services may write to it. */
export interface Admission {
  /** A statement for each service. */
  fields: Fields;
  /** The resources that make them write to it. Forgotten ones count, since they still deliver. */
  senders: Lowered[];
}

/** By the ARN of the topic or queue. They follow from `delivers` links that name a principal. */
export type Admissions = ReadonlyMap<string, Admission>;

/** A Topology while the kinds are adding to it. */
export class Draft {
  readonly resources = new Map<string, Resource>();
  readonly sources = new Map<string, Source>();
  readonly externals = new Map<string, External>();
  readonly findings: Finding[] = [];
  /** By key, whether or not it is among the resources. */
  readonly forgotten = new Map<string, Source>();

  constructor(
    readonly model: Model,
    readonly scope: Scope,
    readonly keyOf: (address: Address) => string,
  ) {}

  /** It replaces any resource with the same key, so a kind adds what is forgotten before what is managed. */
  add({ resource, source }: Lowered): void {
    const key = this.keyOf(resource);
    this.resources.set(key, resource);
    this.sources.set(key, source);
    if (resource.forgotten) this.forgotten.set(key, source);
  }

  /** Whether the topic or queue is ours, someone else's or forgotten, rather than deleted. */
  exists(name: Name): boolean {
    return name.external !== undefined || this.resources.has(arnOf(name, this.scope));
  }

  /** Notes that the project relies on the topic or queue, if that is someone else's. */
  use(name: Name | undefined, origin: Origin): void {
    if (!name?.external) return;
    const arn = arnOf(name, this.scope);
    const known = this.resources.get(arn);
    if (known && !known.forgotten) return;
    const named = this.model[`${name.kind}s`].has(name.logical) && { name };
    this.externals.set(arn, { kind: name.kind, arn, origin, ...named, ...this.externals.get(arn) });
  }

  refuse(origin: Origin | undefined, finding: Pick<Finding, "rule" | "message" | "fix">): void {
    this.findings.push({ ...finding, severity: "error", place: origin?.place });
  }
}
