/** Judges the routes that a run would open, before its first write. */

import { Examiner } from "../../analysis/examiner.js";
import { groupBy } from "../../base/collections.js";
import { inParallel } from "../../base/parallel.js";
import { deliveriesOf, destinationName, type LinkedDelivery, openedBy } from "../../kinds/deliveries.js";
import { describe, hostOf, keyOf, rulesOf } from "../../kinds/lookup.js";
import { shortName } from "../../topology/arn.js";
import { customerKeyOf } from "../../topology/encryption.js";
import type { Guard } from "../../topology/guard.js";
import { type Judgement, judgeDelivery, type Seen } from "../../topology/judge.js";
import type { Scope } from "../../topology/model.js";
import { type Fields, patched, type Resource } from "../../topology/resource.js";
import type { External } from "../../topology/topology.js";
import type { Goal, Violation } from "../goal/goal.js";
import type { Context } from "../ports/context.js";
import { isLeaving, type Step } from "./step.js";

export interface JudgedPlan {
  violations: Violation[];
  warnings: string[];
  /** The goal without the routes that cannot deliver, for saying where messages would still arrive. */
  delivering: Goal;
  /** The destinations of the new routes that could not be examined, by ARN and by short name. */
  unverified: ReadonlySet<string>;
}

/** One delivery of one resource. */
interface Way {
  key: string;
  resource: Resource;
  delivery: LinkedDelivery;
}

interface JudgedWay extends Way {
  judgement: Judgement;
}

function waysOf(key: string, resource: Resource, scope: Scope): Way[] {
  return deliveriesOf(resource, scope).map((delivery) => ({ key, resource, delivery }));
}

function isAmong(ways: readonly Way[], { delivery }: Way): boolean {
  return ways.some((other) => other.delivery.from === delivery.from && other.delivery.to === delivery.to);
}

function waysToday({ key, prior, live }: Step, scope: Scope): Way[] {
  return prior && live && !isLeaving(prior) ? waysOf(key, prior.resource, scope) : [];
}

function opening(step: Step, scope: Scope): Way[] {
  const { key, resource, desired } = step;
  if (!desired || (resource.forgotten && step.action !== "create")) return [];
  const today = waysToday(step, scope);
  return waysOf(key, resource, scope).filter((way) => !isAmong(today, way));
}

/** The routes that the step removes, points elsewhere, or narrows. */
function closing(step: Step, scope: Scope): Way[] {
  const { key, resource, desired, action, live } = step;
  if (live?.pending || (!desired && action !== "delete")) return [];
  const after = desired ? waysOf(key, resource, scope) : [];
  const isNarrowed = (way: Way): boolean =>
    rulesOf(resource).filtering?.covers(resource.fields, way.resource.fields) === false;
  return waysToday(step, scope).filter((way) => !way.delivery.isFallback && (!isAmong(after, way) || isNarrowed(way)));
}

function fieldsAfter({ live, changes, resource, desired }: Step): Fields {
  const written = patched(live?.fields ?? {}, Object.fromEntries(changes.map(({ field, to }) => [field, to])));
  return desired ? { ...written, ...resource.fields } : written;
}

function changesKey(step: Step): boolean {
  const { key, live, desired } = step;
  return desired && !!live && customerKeyOf(key, fieldsAfter(step)) !== customerKeyOf(key, live.fields);
}

function cannotDeliver({ judgement }: JudgedWay): boolean {
  return judgement.verdict === "no";
}

function reasonOf({ judgement }: JudgedWay): string {
  return judgement.verdict === "yes" ? "" : judgement.reason;
}

/** What the destinations hold now, and will hold once the run is over. */
class Destinations {
  readonly #steps: Map<string, Step[]>;
  readonly #opened: Set<string>;

  constructor(
    steps: readonly Step[],
    private readonly unreadable: ReadonlySet<string>,
    private readonly scope: Scope,
  ) {
    this.#steps = groupBy(steps, ({ resource }) => keyOf(hostOf(resource) ?? resource));
    // A part's statements show in its host's fields. Any other way of admitting a sender has to be taken on trust.
    const granting = steps.filter(({ resource, desired }) => desired && !hostOf(resource));
    this.#opened = openedBy(
      granting.map(({ resource }) => resource),
      scope,
    );
  }

  isKnown(key: string): boolean {
    return this.#steps.has(key);
  }

  worksToday({ delivery }: Way): boolean {
    const [step] = this.#steps.get(delivery.to) ?? [];
    return judgeDelivery(delivery, { destination: step && (step.live?.fields ?? "missing") }).verdict !== "no";
  }

  /** Unlike `worksToday`, this reads the destination's present key. */
  async worksWithItsKey({ delivery }: Way, examiner: Examiner): Promise<boolean> {
    const destination = this.#steps.get(delivery.to)?.find(({ live }) => live)?.live?.fields;
    return (await examiner.judge(delivery, { destination })).verdict !== "no";
  }

  async judge(way: Way, examiner: Examiner): Promise<JudgedWay> {
    const { delivery } = way;
    const evidence = { destination: await this.#after(delivery.to, examiner), admitted: this.#opened.has(delivery.to) };
    return { ...way, judgement: await examiner.judge(delivery, evidence, destinationName(delivery, this.scope)) };
  }

  async #after(key: string, examiner: Examiner): Promise<Seen<Fields>> {
    const steps = this.#steps.get(key) ?? [];
    const step = steps.find(({ desired }) => desired) ?? steps[0];
    if (step) return fieldsAfter(step);
    return this.unreadable.has(key) ? undefined : examiner.destination(key);
  }
}

function consentTo(dead: Way, closed: readonly Way[], { apply, target, removals }: Goal): Guard[] {
  const source = target.sources.get(dead.key);
  const causes = [source?.created, ...Object.values(source?.origins ?? {})];
  const origins = [...causes, ...closed.map(({ key }) => removals.get(key)?.origin)];
  return apply.flatMap(({ version, allow }) => (origins.some((origin) => origin?.version === version) ? allow : []));
}

/** The working routes that would go with only this dead one to take their place. */
function exchangedFor(dead: Way, closed: readonly Way[], sound: readonly Way[]): Way[] {
  const sharesAnEnd = ({ delivery }: Way): boolean =>
    delivery.from === dead.delivery.from || delivery.to === dead.delivery.to;
  const spare = new Set(sound.filter(sharesAnEnd));
  return closed.filter(sharesAnEnd).filter(({ resource }) => {
    const takesAll = (other: Way): boolean =>
      rulesOf(other.resource).filtering?.covers(other.resource.fields, resource.fields) ?? true;
    const successor = [...spare].find(takesAll);
    return !(successor && spare.delete(successor));
  });
}

function violationOf(dead: JudgedWay, lost: readonly Way[], goal: Goal): Violation {
  const { scope } = goal.target;
  const names = lost.map(({ key, resource, delivery }) =>
    key === dead.key ? `its route to ${destinationName(delivery, scope)}` : describe(resource, scope),
  );
  const message = `${describe(dead.resource, scope)} would take the place of ${names.join(", ")}, but cannot deliver: ${reasonOf(dead)}.`;
  return { guard: "lost-delivery", message, allow: consentTo(dead, lost, goal), key: dead.key };
}

/** The consent is that of the migration which changes the destination. */
function violationOfRekeying(dead: JudgedWay, goal: Goal): Violation {
  const key = dead.delivery.to;
  const message = `${describe(dead.resource, goal.target.scope)} would stop delivering: ${reasonOf(dead)}.`;
  return { guard: "lost-delivery", message, allow: consentTo({ ...dead, key }, [], goal), key };
}

function warningOn(way: JudgedWay, scope: Scope): string[] {
  const { judgement, resource, delivery } = way;
  const name = describe(resource, scope);
  if (judgement.verdict === "no") {
    return [`${name} would ${delivery.isFallback ? "lose its dead letters" : "not deliver"}: ${judgement.reason}.`];
  }
  // What could not be read has a warning of its own.
  const isUndecidable = judgement.verdict === "unverified" && judgement.unknown === "condition";
  return isUndecidable ? [`${name} is unverified: ${judgement.reason}.`] : [];
}

/** Whether a route that stays is dead. The migrations answer for what is ours, so most cost no call. */
async function isDead(
  way: Way,
  destinations: Destinations,
  examiner: Examiner,
  goal: Goal,
  context: Context,
): Promise<boolean> {
  const { resource, delivery } = way;
  if (delivery.route?.needsConfirming && (await context.cloud.read(resource))?.pending) return true;
  const own = destinations.isKnown(delivery.to) ? undefined : goal.target.resources.get(delivery.to);
  if (own) return judgeDelivery(delivery, { destination: own.fields }).verdict === "no";
  return cannotDeliver(await destinations.judge(way, examiner));
}

/** `unreadable` are other people's resources whose reads were denied already. */
export async function judgePlan(
  steps: readonly Step[],
  unreadable: readonly External[],
  goal: Goal,
  context: Context,
): Promise<JudgedPlan> {
  const { cloud, scope } = context;
  const reading = { signal: context.signal, report: () => {}, message: "" };
  const destinations = new Destinations(steps, new Set(unreadable.map(({ arn }) => arn)), scope);
  // The sandbox serves neither keys nor functions, and needs none to deliver.
  const examiner = new Examiner(cloud, { account: scope.account, attachments: !scope.sandbox });
  const judgeAll = (ways: Way[]): Promise<JudgedWay[]> =>
    inParallel(ways, reading, (way) => destinations.judge(way, examiner));

  const opened = await judgeAll(steps.flatMap((step) => opening(step, scope)));
  const closed = steps.flatMap((step) => closing(step, scope)).filter((way) => destinations.worksToday(way));
  const routes = opened.filter(({ delivery }) => !delivery.isFallback);
  const sound = routes.filter((way) => !cannotDeliver(way));
  const exchanges = new Map(routes.filter(cannotDeliver).map((dead) => [dead, exchangedFor(dead, closed, sound)]));
  const violations = [...exchanges].flatMap(([dead, lost]) => (lost.length > 0 ? violationOf(dead, lost, goal) : []));

  const openedKeys = new Set(opened.map(({ key }) => key));
  const staying = [...goal.target.resources].flatMap(([key, resource]) =>
    openedKeys.has(key) ? [] : waysOf(key, resource, scope),
  );
  const newlyEncrypted = new Set(steps.filter(changesKey).map(({ key }) => key));
  const throughNewKeys = await judgeAll(staying.filter(({ delivery }) => newlyEncrypted.has(delivery.to)));
  // Undoing a run puts back the key that was there, and must not be refused for it.
  const isGuarded = context.strict && !goal.undoing;
  const shutOut = throughNewKeys.filter((way) => isGuarded && cannotDeliver(way) && !way.delivery.isFallback);
  // Its own examiner, since an old key that cannot be read deserves no warning.
  const looksBack = new Examiner(cloud, { account: scope.account, attachments: !scope.sandbox });
  const stopping = await inParallel(shutOut, reading, async (way) =>
    (await destinations.worksWithItsKey(way, looksBack)) ? [way] : [],
  );
  const stopped = new Set(stopping.flat());

  const thinned = new Set(closed.map(({ delivery }) => delivery.from));
  const changing = new Set(steps.map(({ key }) => key));
  const siblings = staying.filter(
    ({ key, delivery }) => thinned.has(delivery.from) && !delivery.isFallback && !changing.has(key),
  );
  const glancing = new Examiner(cloud, { account: scope.account, attachments: false });
  const deadSiblings = await inParallel(siblings, reading, async (way) =>
    (await isDead(way, destinations, glancing, goal, context)) ? [way] : [],
  );
  const deadKeys = new Set([...exchanges.keys(), ...stopped, ...deadSiblings.flat()].map(({ key }) => key));
  const resources = new Map([...goal.target.resources].filter(([key]) => !deadKeys.has(key)));

  // The sandbox delivers without keys and permissions.
  const doubted = scope.sandbox ? [] : routes.filter(({ judgement }) => judgement.verdict === "unverified");
  const unguarded = [...opened, ...throughNewKeys].filter((way) => !exchanges.get(way)?.length && !stopped.has(way));
  return {
    violations: [...violations, ...[...stopped].map((way) => violationOfRekeying(way, goal))],
    warnings: [...unguarded.flatMap((way) => warningOn(way, scope)), ...examiner.warnings()],
    unverified: new Set(doubted.flatMap(({ delivery }) => [delivery.to, shortName(delivery.to, scope)])),
    delivering: { ...goal, target: { ...goal.target, resources } },
  };
}
