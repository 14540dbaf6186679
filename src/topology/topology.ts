import type { Finding } from "../base/finding.js";
import type { JsonObject } from "../base/json.js";
import type { Declaration, Model, Name, Origin, Scope } from "./model.js";
import type { Address, Resources } from "./resource.js";

/** Where a resource came from in the migrations. */
export interface Source extends Pick<Declaration, "adopt" | "created" | "origins" | "forgotten"> {
  /** Of a topic or a queue. */
  name?: Name;
  /** Of a subscription that `toTopic` implies: the ARN of the topic that the user subscribed the endpoint to. */
  via?: string;
  /** Of a subscription that is written with `function`. */
  permitsFunction?: true;
}

/** Someone else's topic or queue. */
export interface External {
  kind: Name["kind"];
  arn: string;
  /** What `useTopic` or `useQueue` calls it. Missing if it is only ever written as an ARN. */
  name?: Name;
  origin: Origin;
}

export interface Removal {
  address: Address;
  origin: Origin;
  /** The ARN of the queue that takes its messages. */
  moveTo?: string | undefined;
  leftover?: true | undefined;
}

/** A Model, and what it comes to in one account and region. */
export interface Topology {
  scope: Scope;
  model: Model;
  resources: Resources;
  /** By the same keys as `resources`. */
  sources: ReadonlyMap<string, Source>;
  /** By ARN. */
  externals: ReadonlyMap<string, External>;
  removals: readonly Removal[];
  /** The keys of all that a migration forgot and none took up again, even where `resources` lacks it. */
  forgotten: ReadonlySet<string>;
  /** Those of the scope's `vars` that the migrations read in this environment. */
  variables: JsonObject;
  /** What AWS would reject and only lowering can tell: names, policy sizes, `toTopic` clashes. */
  findings: readonly Finding[];
}
