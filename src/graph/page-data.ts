/** What the HTML file hands to its script. All that needs the kinds' knowledge is already in words. */

import type { GrantChange, GraphChange, GraphEdge, GraphNode } from "./graph.js";

export interface SettingRow {
  name: string;
  value: string;
  /** An index into `migrations`. */
  setBy?: number | undefined;
  /** It had a value, and is back at AWS's default. */
  isReset?: true;
}

export interface Difference {
  name: string;
  was: string;
  is: string;
}

/** A node or an edge, from one step until its next entry. */
export interface Entry<Part = GraphNode | GraphEdge> {
  step: number;
  /** Without its settings, which are in `settings`. */
  part: Part;
  /** A node's whole name. */
  name: string;
  /** As much of the name as a box needs. */
  label: string;
  /** Short lines for a box. */
  captions: string[];
  /** The whole filter or pattern, as lines that must all hold. */
  filter: string[];
  filterSetBy?: number | undefined;
  settings: SettingRow[];
  problems: string[];
  /** What this step did to it. */
  change?: GraphChange | undefined;
  differences: Difference[];
}

export interface PageData {
  title: string;
  /** When a live page's messages were counted, in ISO 8601. */
  countedAt?: string | undefined;
  /** Empty where the page has no versions. */
  migrations: { name: string; description: string }[];
  /** The entries of each node and edge, oldest first. */
  histories: Entry[][];
  /** By step. A diff has one step. */
  grants: GrantChange[][];
}
