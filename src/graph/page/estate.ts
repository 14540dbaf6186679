/** The graph at one version, and the questions that the page asks of it. */

import { groupBy } from "../../base/collections.js";
import { ROLES } from "../edges.js";
import { pathThrough } from "../focus.js";
import type { GrantChange, GraphEdge, GraphNode } from "../graph.js";
import type { Entry, PageData } from "../page-data.js";
import { phrases } from "./dom.js";

export type NodeEntry = Entry<GraphNode>;
export type EdgeEntry = Entry<GraphEdge>;

export function isNode(entry: Entry): entry is NodeEntry {
  return !("from" in entry.part);
}

export function isEdge(entry: Entry): entry is EdgeEntry {
  return "from" in entry.part;
}

export function roleOf({ part }: EdgeEntry): (typeof ROLES)[GraphEdge["kind"]] {
  return ROLES[part.kind];
}

export function heldBy(entry: Entry): number {
  const depth = isNode(entry) ? entry.part.depth : undefined;
  return depth ? depth.visible + depth.inFlight + depth.delayed : 0;
}

/** With a step, what that step did is marked, and what it removed is still there. Without one, the end result. */
function entriesAt({ histories, migrations }: PageData, step: number | undefined): Entry[] {
  return histories.flatMap((history) => {
    const entry = history.findLast((each) => each.step <= (step ?? Infinity));
    if (!entry) return [];
    if (migrations.length === 0 || entry.step === step) return entry;
    return entry.change === "removed" ? [] : { ...entry, change: undefined, differences: [] };
  });
}

export class Estate {
  readonly entries: Entry[];
  readonly nodes: NodeEntry[];
  readonly edges: EdgeEntry[];
  readonly #byId: Map<string, Entry>;
  readonly #into: Map<string, EdgeEntry[]>;
  readonly #outOf: Map<string, EdgeEntry[]>;

  constructor(
    readonly data: PageData,
    readonly step: number | undefined,
  ) {
    this.entries = entriesAt(data, step);
    this.nodes = this.entries.filter(isNode);
    this.edges = this.entries.filter(isEdge);
    this.#byId = new Map(this.entries.map((entry) => [entry.part.id, entry]));
    this.#into = groupBy(this.edges, ({ part }) => part.to);
    this.#outOf = groupBy(this.edges, ({ part }) => part.from);
  }

  /** Of this step, or of a diff. */
  grantChanges(): GrantChange[] {
    const { grants, migrations } = this.data;
    return grants[migrations.length === 0 ? 0 : (this.step ?? -1)] ?? [];
  }

  get(id: string | undefined): Entry | undefined {
    return this.#byId.get(id ?? "");
  }

  into(id: string): EdgeEntry[] {
    return this.#into.get(id) ?? [];
  }

  outOf(id: string): EdgeEntry[] {
    return this.#outOf.get(id) ?? [];
  }

  takesDeadLetters(id: string): boolean {
    return this.into(id).some((edge) => roleOf(edge) === "dead-letters");
  }

  titleOf(entry: Entry): string {
    if (!isEdge(entry)) return entry.name;
    return [entry.part.from, entry.part.to].map((id) => this.get(id)?.name).join(" → ");
  }

  /** Such as `FIFO dead-letter queue`. */
  kindOf({ part }: Entry): string {
    if ("from" in part) return ROLES[part.kind] === "dead-letters" ? "dead-letter route" : part.kind.replace("-", " ");
    const purpose = this.takesDeadLetters(part.id) && "dead-letter";
    return phrases(" ", part.fifo && "FIFO", purpose, part.kind === "endpoint" && part.protocol, part.kind);
  }

  /** Why no message gets along this edge. */
  obstacleOf({ part }: EdgeEntry): string | undefined {
    if (part.orphan?.includes("pending")) return "the endpoint has not confirmed the subscription";
    const gone = [part.to, part.from].map((id) => this.get(id)).find((end) => end?.part.orphan?.includes("missing"));
    return gone && `${gone.name} does not exist`;
  }

  /** All that can send to it, and everywhere that its messages can go. */
  pathOf(entry: Entry): Entry[] {
    const { part } = entry;
    const isBeside = (other: GraphEdge): boolean => {
      if (!("from" in part) || other.id === part.id) return false;
      if (other.subscription === part.id || other.id === part.subscription) return false;
      return other.from === part.from || other.to === part.to;
    };
    const ends = "from" in part ? [part.from, part.to] : [part.id];
    const nodes = this.nodes.map((node) => node.part);
    const edges = this.edges.map((edge) => edge.part).filter((edge) => !isBeside(edge));
    const path = pathThrough(
      { title: "", nodes, edges },
      nodes.filter(({ id }) => ends.includes(id)),
    );
    return [...path.nodes, ...path.edges].flatMap(({ id }) => this.get(id) ?? []);
  }

  /** What holds every word, in any order. Names come before settings, and the shortest name first. */
  search(query: string): Entry[] {
    const words = query.toLowerCase().split(/\s+/).filter(Boolean);
    const holdsAll = (text: string): boolean => words.every((word) => text.toLowerCase().includes(word));
    const found = this.entries.flatMap((entry) => {
      const { logicalName, owner } = isNode(entry) ? entry.part : { logicalName: "", owner: "" };
      const names = phrases(" ", this.titleOf(entry), logicalName, this.kindOf(entry));
      const settings = entry.settings.map(({ name, value }) => `${name} ${value}`);
      if (!holdsAll(phrases(" ", names, owner, ...entry.filter, ...settings))) return [];
      const rank = (isNode(entry) ? 0 : 1) + (holdsAll(names) ? 0 : 2);
      return { entry, rank, length: names.length };
    });
    return found.sort((a, b) => a.rank - b.rank || a.length - b.length).map(({ entry }) => entry);
  }
}
