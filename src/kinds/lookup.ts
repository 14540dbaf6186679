/** Questions about any resource, each answered by its kind. */

import type { Location } from "../topology/arn.js";
import type { Address, Resource } from "../topology/resource.js";
import type { Settings } from "../topology/settings.js";
import { KINDS } from "./index.js";
import type { Kind, Link } from "./kind.js";

type KindName = Address["kind"];

export const KIND_NAMES = Object.keys(KINDS) as KindName[];

export const SETTINGS = Object.fromEntries(KIND_NAMES.map((name) => [name, KINDS[name].settings])) as Readonly<
  Record<KindName, Settings>
>;

export function rulesOf({ kind }: Pick<Address, "kind">): Kind {
  return KINDS[kind];
}

export function keyOf(address: Address): string {
  return rulesOf(address).key(address);
}

export function identityOf(address: Address): string {
  return rulesOf(address).identity?.(address) ?? keyOf(address);
}

/** The `id` in JSON output. */
export function idOf(address: Address, here: Location): string {
  return rulesOf(address).id(address, here);
}

export function hostOf(address: Address): Address | undefined {
  return rulesOf(address).hostOf?.(address);
}

/** The `kind` in JSON output. Users see a change to a part as a change to its host. */
export function kindOf(address: Address): Exclude<KindName, "permission"> {
  return (hostOf(address) ?? address).kind as Exclude<KindName, "permission">;
}

/** Such as `queue dev-billing`. */
export function describe(address: Address, here: Location): string {
  return `${kindOf(address)} ${idOf(address, here)}`;
}

export function linksOf(resource: Resource, here: Location): Link[] {
  return rulesOf(resource).links(resource, here);
}

export function isTagged(address: Address): boolean {
  return rulesOf(address).ownership === "tag";
}

export function holdsMessages(address: Address): boolean {
  return rulesOf(address).holding !== undefined;
}
