/** What every picture is drawn from, and what `graph --json` prints. These shapes are public. */

import type { JsonObject } from "../base/json.js";

export const GRAPH_FORMATS = ["dot", "svg", "png", "mermaid", "json", "html"] as const;
export type GraphFormat = (typeof GRAPH_FORMATS)[number];

export type GraphChange = "added" | "changed" | "removed";

/** Why something in AWS looks left behind. `missing` is a queue that is pointed at and does not exist. */
export type Orphan = "no-route" | "no-owner" | "missing" | "pending";

interface Part {
  id: string;
  /** A setting by its key, a tag as `tags.KEY`, a statement as `policy.SID`. Values are AWS's. */
  settings: Record<string, string>;
  /** Left in AWS by `forgetTopic` or `forgetQueue`. */
  forgotten?: true;
  /** Someone else's, or outside what was read. */
  external?: true;
  orphan?: Orphan[];
  /** It exists, but access to it was denied, so its settings are unknown. */
  unverified?: true;
  change?: GraphChange;
  /** When it is changed: what the settings that differ held before. Null is none. */
  before?: Record<string, string | null>;
}

/** Its id is `KIND:NAME`, or `PROTOCOL:ENDPOINT` for an endpoint and a function. Later releases may add kinds. */
export interface GraphNode extends Part {
  kind: "topic" | "queue" | "endpoint" | "bucket" | "rule" | "function" | "alarm" | "parameter";
  /** The physical name; in another account or region, the ARN; or an endpoint, without its secrets. */
  name: string;
  /** What the migrations call it. */
  logicalName?: string;
  fifo?: true;
  /** Of an endpoint. */
  protocol?: string;
  /** `APP/ENV`, of someone else's or of a live one. */
  owner?: string;
  depth?: { visible: number; inFlight: number; delayed: number };
  /** The kinds of neighbour that could not be looked for. */
  unverifiedNeighbours?: string[];
}

export interface GraphEdge extends Part {
  kind:
    | "subscription"
    | "queue-dead-letter"
    | "subscription-dead-letter"
    | "notification"
    | "trigger"
    | "target"
    | "target-dead-letter"
    | "watched-by"
    | "notifies"
    | "named-by";
  /** Node ids. A subscription's dead letters come from its topic, and a target's from its rule. */
  from: string;
  to: string;
  filter?: { scope: "MessageAttributes" | "MessageBody"; policy: JsonObject };
  raw?: true;
  /** Of a queue's dead-letter link. */
  maxReceiveCount?: number;
  /** Of a subscription's dead-letter link: the id of that subscription. */
  subscription?: string;
}

/** What a role gains and loses, in words for people. */
export interface GrantChange {
  role: string;
  granted: string[];
  revoked: string[];
}

export interface Graph {
  /** For people: whose topology this is, and when. */
  title: string;
  nodes: GraphNode[];
  edges: GraphEdge[];
  /** Of a diff: the grants that change, which no node or edge shows. */
  grants?: GrantChange[];
  /** Where the nodes are whose name is not an ARN. What is `assumed` is a placeholder, as it is offline. */
  location?: { partition: string; region: string; account: string; assumed?: ("account" | "region")[] };
}
