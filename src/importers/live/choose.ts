/** Which of the surveyed resources the migration takes on, and why not the others. */

import type { Found } from "../../analysis/estate.js";
import type { Finding } from "../../base/finding.js";
import type { Link } from "../../kinds/kind.js";
import { describe, keyOf, linksOf } from "../../kinds/lookup.js";
import { TITLE } from "../../kinds/shared/declare/names.js";
import { shownEndpoint } from "../../kinds/subscription/address.js";
import { parseArn, shortName } from "../../topology/arn.js";
import { deliveryField, sourcesIn } from "../../topology/delivery.js";
import { type Address, type Fields, OWNER, ofKind, ownerOf, type ResourceOf, tagsOf } from "../../topology/resource.js";
import type { Topology } from "../../topology/topology.js";
import { warning } from "../draft.js";
import { otherEnvironmentOf } from "../names.js";
import { type Attachment, isAttachment, writerOf } from "./attachments.js";
import type { Survey } from "./survey.js";

export type Own = ResourceOf<"topic" | "queue">;
export type Route = ResourceOf<"subscription">;

export interface Choice {
  /** By ARN. */
  own: Map<string, Own>;
  routes: Route[];
  attached: Attachment[];
  /** What is left to the other environment that its name fits. */
  elsewhere: { arn: string; env: string }[];
  findings: Finding[];
}

/** AWS allows 50, and `baseline` adds fanout:owner and fanout:adopted. */
const MAX_TAGS = 48;

/** The tags that people put there. */
export function userTags(fields: Fields): Record<string, string> {
  const ours = /^aws:|^fanout:(owner|adopted)$/i;
  return Object.fromEntries(Object.entries(tagsOf(fields)).filter(([key]) => !ours.test(key)));
}

export function ownerIn(fields: Fields | undefined): { app: string; env: string } | undefined {
  const [app, env] = fields?.[OWNER]?.split("/") ?? [];
  return app && env ? { app, env } : undefined;
}

class Chooser {
  readonly choice: Choice = { own: new Map(), routes: [], attached: [], elsewhere: [], findings: [] };
  readonly #removed: Set<string>;
  readonly #declaredRoutes: Set<string>;

  constructor(
    private readonly survey: Survey,
    private readonly declared: Topology,
    private readonly refused: ReadonlyMap<string, string>,
    private readonly environments: readonly string[],
  ) {
    this.#removed = new Set(declared.removals.map(({ address }) => keyOf(address)));
    const routes = ofKind(declared.resources, "subscription").filter(({ forgotten }) => !forgotten);
    this.#declaredRoutes = new Set(routes.map((route) => keyOf({ ...route, endpoint: shownEndpoint(route.endpoint) })));
  }

  considerOwn(found: Found): void {
    const { address, fields } = found;
    if (address.kind !== "topic" && address.kind !== "queue") return;
    const { arn, kind } = address;
    const owner = fields[OWNER];
    if (!this.survey.inScope(arn) || this.#isManaged(arn)) return;
    const env = owner ? undefined : otherEnvironmentOf(parseArn(arn).name, this.declared.scope, this.environments);
    if (env) this.choice.elsewhere.push({ arn, env });
    else if (found.hidden) this.#leaveUnread(found);
    else if (owner && owner !== ownerOf(this.declared.scope)) {
      this.#leave(found, "owned-elsewhere", `it belongs to ${owner}.`, "To take it over, have its owner forget it.");
    } else if (this.declared.externals.get(arn)?.name) {
      const fix = `To manage it here, drop that name with forget${TITLE[kind]}, and import again.`;
      this.#leave(found, "used-only", "the migrations use it as someone else's.", fix);
    } else if (owner && this.#removed.has(arn)) {
      this.#leave(found, "being-removed", "a migration deletes it.", "Run `fanout migrate`.");
    } else if (Object.keys(userTags(fields)).length > MAX_TAGS) {
      this.#leaveCrowded(found);
    } else if (!this.#isRefused(found)) this.choice.own.set(arn, { ...address, fields });
  }

  considerRoute(found: Found): void {
    const { address, fields } = found;
    if (address.kind !== "subscription") return;
    const { topicArn, endpoint } = address;
    const route = { ...address, fields };
    if (this.#declaredRoutes.has(keyOf({ ...address, endpoint: shownEndpoint(endpoint) }))) return;
    const ends = [topicArn, endpoint].filter((arn) => this.#isManaged(arn));
    const isHeldAlone =
      this.survey.held.has(keyOf(address)) && ![topicArn, endpoint].some((arn) => this.survey.held.has(arn));
    if (ends.length === 0 && !(isHeldAlone && this.survey.reach.prefixes.length === 0)) return;
    const manager = this.#managerOf(route);
    if (this.survey.missing.has(endpoint)) {
      const reason = `the queue ${shortName(endpoint, this.declared.scope)} does not exist.`;
      this.#leave(found, "orphaned-subscription", reason, "Unsubscribe it in AWS: it delivers nothing.");
    } else if (found.hidden) {
      this.#leaveUnread(found);
    } else if (found.pending) {
      const fix = "Import again once it is confirmed. Otherwise it expires within three days.";
      this.#leave(found, "pending-subscription", "its endpoint has not confirmed it.", fix);
    } else if (shownEndpoint(endpoint).includes(":****@")) {
      const fix = "Add it by hand before `fanout baseline`, with the password in a variable.";
      this.#leave(found, "masked-password", "its URL holds a password, which AWS hides and no file should hold.", fix);
    } else if (manager) {
      this.#leave(found, "owned-elsewhere", `${manager} made it.`, "Leave it to that app's migrations.");
    } else if (this.#removed.has(keyOf(address))) {
      const fix = "Run `fanout migrate`. To keep it instead, subscribe again in a new migration.";
      this.#leave(found, "being-removed", "a migration unsubscribes it.", fix);
    } else if (ends.length < 2 && !this.#isWanted(address) && !this.survey.held.get(topicArn)?.holdsSubscriptions) {
      // One between two of our own is taken all the same, or `drift` would count it as undeclared.
      this.#leaveUnheld(found);
    } else if (!this.#isRefused(found)) this.choice.routes.push(route);
  }

  considerAttached(found: Found): void {
    const { address, fields } = found;
    if (!isAttachment(address)) return;
    const { scope } = this.declared;
    const [key, resource] = [keyOf(address), { ...address, fields }];
    const links = linksOf(resource, scope);
    const areAllOthers = (some: Link[]): boolean => some.length > 0 && !some.some(({ to }) => this.#isManaged(to));
    if (this.#isManaged(key) || areAllOthers(links)) return;
    const owner =
      address.kind === "notification" ? /^fanout:([^/]+\/[^/]+)\//.exec(address.entryId)?.[1] : fields[OWNER];
    const inexpressible = writerOf(resource).whyNot?.(resource);
    if (owner && owner !== ownerOf(scope)) {
      this.#leave(found, "owned-elsewhere", `it belongs to ${owner}.`, "To take it over, have its owner forget it.");
    } else if (this.#removed.has(key)) {
      this.#leave(found, "being-removed", "a migration deletes it.", "Run `fanout migrate`.");
    } else if (areAllOthers(links.filter(({ is }) => is === "needs"))) {
      const reason = "it is about a topic or queue that this project does not manage.";
      this.#leave(found, "owned-elsewhere", reason, "Leave it to that one's owner.");
    } else if (inexpressible) {
      this.#leave(found, "not-expressible", inexpressible, "It stays as it is in AWS, unmanaged.");
    } else if (!this.#isWanted(address)) this.#leaveUnheld(found);
    else if (Object.keys(userTags(fields)).length > MAX_TAGS) this.#leaveCrowded(found);
    else if (!this.#isRefused(found)) this.choice.attached.push(resource);
  }

  #isWanted(address: Address): boolean {
    const { reach, held } = this.survey;
    return !reach.inventory || reach.attached || held.has(keyOf(address));
  }

  #leaveUnheld(found: Found): void {
    const fix = "It stays as it is in AWS, for its owner to manage. --attached takes it too.";
    this.#leave(found, "not-held", `${this.survey.reach.inventory?.source} does not hold it.`, fix);
  }

  #leaveCrowded(found: Found): void {
    const fix = `Remove all but ${MAX_TAGS}, and import again.`;
    this.#leave(found, "too-many-tags", "its tags leave no room for the two that say who owns it.", fix);
  }

  #isManaged(arn: string): boolean {
    const resource = this.declared.resources.get(arn);
    return this.choice.own.has(arn) || (!!resource && !resource.forgotten);
  }

  /** A subscription has no tags, but whoever manages it has a statement for it. A forgotten queue keeps its old one. */
  #managerOf({ topicArn, endpoint }: Route): string | undefined {
    if (this.choice.own.has(endpoint)) return undefined;
    const { found } = this.survey;
    return [endpoint, topicArn]
      .flatMap((arn) => ownerIn(found.get(arn)?.fields) ?? [])
      .filter((owner) => sourcesIn(found.get(endpoint)?.fields[deliveryField(owner)]).includes(topicArn))
      .map(ownerOf)
      .find((owner) => owner !== ownerOf(this.declared.scope));
  }

  #isRefused(found: Found): boolean {
    const reason = this.refused.get(keyOf(found.address));
    const fix = "It stays as it is in AWS, unmanaged. Deal with that, and import again.";
    if (reason) this.#leave(found, "not-expressible", `Fanout would refuse it as it is. ${reason}`, fix);
    return !!reason;
  }

  #leaveUnread(found: Found): void {
    this.#leave(found, "unverified", `${found.doubt}.`, "It stays as it is in AWS, for its owner to manage.");
  }

  #leave({ address }: Found, rule: string, reason: string, fix: string): void {
    this.choice.findings.push(
      warning(rule, `The ${describe(address, this.declared.scope)} is left out: ${reason}`, fix),
    );
  }
}

/** `refused` holds, by key, why Fanout would refuse something. */
export function choose(
  survey: Survey,
  declared: Topology,
  refused: ReadonlyMap<string, string>,
  environments: readonly string[],
): Choice {
  const chooser = new Chooser(survey, declared, refused, environments);
  const all = [...survey.found].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, found]) => found);
  for (const found of all) chooser.considerOwn(found);
  for (const found of all) chooser.considerRoute(found);
  for (const found of all) chooser.considerAttached(found);
  return chooser.choice;
}
