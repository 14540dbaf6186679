/** The one order of work. It follows from the links, for applying and repairing, and in reverse for undoing and removing. */

import { groupBy } from "../../base/collections.js";
import type { Link } from "../../kinds/kind.js";
import { holdsMessages, linksOf } from "../../kinds/lookup.js";
import type { Location } from "../../topology/arn.js";
import { routeOf } from "../plan/overlap.js";
import type { Step } from "../plan/step.js";

export class Order<Item extends Step> {
  readonly #items: readonly Item[];
  readonly #here: Location;
  readonly #byKey: Map<string, Item>;
  /** By the key of what they let senders into. */
  readonly #permitters: Map<string, { item: Item }[]>;

  constructor(items: readonly Item[], here: Location) {
    this.#items = items;
    this.#here = here;
    this.#byKey = new Map(items.map((item) => [item.key, item]));
    const links = items.flatMap((item) => linksOf(item.resource, here).map((link) => ({ item, link })));
    this.#permitters = groupBy(links, ({ link }) =>
      link.is === "permits" && link.who === "senders" ? link.to : undefined,
    );
  }

  get(key: string): Item | undefined {
    return this.#byKey.get(key);
  }

  #at(key: string): Item[] {
    const item = this.get(key);
    return item ? [item] : [];
  }

  /** The work on the far end of the link, and on whatever lets the delivery in. */
  endsOf(link: Link): Item[] {
    const permitters = link.is === "delivers" && link.principal ? (this.#permitters.get(link.to) ?? []) : [];
    return [...this.#at(link.to), ...permitters.map(({ item }) => item)];
  }

  /** What each item cannot do without. */
  reliance(): (item: Item) => Item[] {
    return (item) => this.#reliedOn(item, linksOf(item.resource, this.#here));
  }

  /** What each item waits for while things are built. */
  building(): (item: Item) => Item[] {
    const sourceOf = ({ resource }: Item): string | undefined => routeOf(resource, this.#here)?.from;
    const reliedOn = this.reliance();
    const newRoutes = groupBy(this.#items, (item) => (item.action === "create" ? sourceOf(item) : undefined));
    return (item) => {
      // A route that switches directly goes after the new ones that take over from it.
      const successors = item.action === "create" ? [] : (newRoutes.get(sourceOf(item) ?? "") ?? []);
      return [...reliedOn(item), ...successors];
    };
  }

  /** What each item waits for while things are taken apart: all that relies on it, as declared or as it is in AWS. */
  dismantling(): (item: Item) => Item[] {
    const bothLinks = ({ resource, live }: Item): Link[] =>
      [resource.fields, live?.fields ?? {}].flatMap((fields) => linksOf({ ...resource, fields }, this.#here));
    const uses = this.#items.flatMap((user) => this.#reliedOn(user, bothLinks(user)).map((used) => ({ user, used })));
    const usersOf = groupBy(uses, ({ used }) => used);
    return (item) => {
      // Readers keep their access for as long as there are messages to read.
      const beingRead = bothLinks(item)
        .flatMap((link) => (servesReaders(link) ? this.#at(link.to) : []))
        .filter(({ action, resource }) => action === "delete" && holdsMessages(resource));
      return [...(usersOf.get(item) ?? []).map(({ user }) => user), ...beingRead];
    };
  }

  #reliedOn(item: Item, links: readonly Link[]): Item[] {
    const others = links.flatMap((link) => {
      if (servesReaders(link)) return [];
      return [...this.endsOf(link), ...(link.is === "delivers" ? this.#at(link.from) : [])];
    });
    return [...new Set(others)].filter((other) => other !== item);
  }
}

function servesReaders(link: Link): boolean {
  return link.is === "permits" && link.who === "readers";
}
