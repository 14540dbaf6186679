/** A plan is immutable JSON: `plan` prints it, and `migrate` and `rollback` carry the same one out. */

import { randomUUID } from "node:crypto";
import { frozen, groupBy } from "../../base/collections.js";
import { FanoutError } from "../../base/errors.js";
import type { LostDelivery, Obstacle } from "../../kinds/kind.js";
import { describe, hostOf, keyOf, rulesOf } from "../../kinds/lookup.js";
import { EXPAND_ONLY } from "../../migration/requirements.js";
import type { History, RunIdentity } from "../../state/history.js";
import type { Resource } from "../../topology/resource.js";
import type { External } from "../../topology/topology.js";
import { type Commit, commitOf, replacedBy, violationsOfUpgrading } from "../goal/commit.js";
import { beneathOf, type Goal, type Violation, versionsOf } from "../goal/goal.js";
import type { Context } from "../ports/context.js";
import { overlapMs, warningsOnSkippedWaits } from "../waits.js";
import { lacksConsent } from "./consent.js";
import { decide } from "./decide.js";
import { violationsOf } from "./guards.js";
import { withHandovers } from "./handover.js";
import { notFound } from "./keep.js";
import { lostBy, noteOnStrict, violationsOfLosing } from "./losses.js";
import { observe, subjectsOf } from "./observe.js";
import { withForgottenSenders } from "./ours.js";
import { type Overlapping, withOverlaps } from "./overlap.js";
import { notesOn, warningsOn, warningsOnNeighbours, warningsOnSwitching, whatIsLostAlready } from "./remarks.js";
import { judgePlan } from "./routes.js";
import { type Deciding, disturbs, isWrite, type Step, type Subject } from "./step.js";
import { sparingTwins } from "./twins.js";

export interface Plan {
  readonly command: Goal["command"];
  /** The run that the work belongs to. One that only finishes an earlier run's work goes under that run's name. */
  readonly identity: RunIdentity;
  readonly resumes: boolean;
  readonly commit: Commit;
  readonly steps: readonly Step[];
  /** What the sandbox has to provide in place of other people's resources. */
  readonly standIns: readonly Resource[];
  /** The identities that do not count as someone else's when a deletion is guarded again. */
  readonly ours: readonly string[];
  readonly violations: readonly Violation[];
  readonly lostDeliveries: readonly LostDelivery[];
  readonly notes: readonly string[];
  readonly warnings: readonly string[];
}

export function hasWork(goal: Goal, history: History): boolean {
  return versionsOf(goal).length > 0 || !!history.ledger.unfinished || subjectsOf(goal, history).length > 0;
}

/** One message for all of them, and each way out once. */
export function refuseObstacles(obstacles: readonly Obstacle[]): void {
  const [first] = obstacles;
  if (!first) return;
  const lines = [...new Set(obstacles.map(({ message }) => `\n  ${message}`))];
  // A lost table explains whatever else seems to be in the way.
  const decisive = obstacles.filter(({ code }) => code === "history-lost");
  const causes = decisive.length > 0 ? decisive : obstacles;
  const hint = [...new Set(causes.map((obstacle) => obstacle.hint))].join("\n");
  throw new FanoutError((causes[0] ?? first).code, `Refused. Nothing was changed.${lines.join("")}`, { hint });
}

function obstaclesTo(step: Step, { scope }: Context): Obstacle[] {
  const { resource, desired, live } = step;
  const patch = isWrite(step) ? step.patch : {};
  return (desired && rulesOf(resource).obstacles?.({ resource, live, patch }, scope)) || [];
}

function identityOf(goal: Goal, commit: Commit, history: History): RunIdentity {
  const { unfinished } = history.ledger;
  if (unfinished && goal.resumes) {
    const { committed: _committed, touched: _touched, ...identity } = unfinished;
    return identity;
  }
  const { command, undoing } = goal;
  // An older release would roll back whatever is listed, so a migration that is only edited is not.
  const applied = new Set(history.versions.map(({ version }) => version));
  const versions = versionsOf(goal).filter((version) => command === "rollback" || !applied.has(version));
  const run = { run: randomUUID(), command, versions };
  if (undoing) return { ...run, undoing: true, earlier: undoing, beneath: unfinished?.beneath };
  return { ...run, earlier: replacedBy(commit, history), beneath: beneathOf(unfinished) };
}

function hostKeyOf(resource: Resource): string | undefined {
  const host = hostOf(resource);
  return host && keyOf(host);
}

function standInFor({ kind, arn }: External): Resource {
  return { kind, arn, fields: rulesOf({ kind }).standIn?.({ kind, arn }) ?? {} };
}

/** A part of something that the sandbox will provide is planned for as if that were there. */
function withStandIns(subjects: Subject[], standIns: readonly Resource[]): Subject[] {
  const provided = new Set<string | undefined>(standIns.map(keyOf));
  return subjects.map((each) => (provided.has(hostKeyOf(each.resource)) ? { ...each, live: { fields: {} } } : each));
}

export function decidingFor(goal: Goal, run: string, adopt: boolean): Deciding {
  const { scope, resources } = goal.target;
  return { goal, run, scope, adopt, parts: groupBy(resources.values(), hostKeyOf) };
}

/** Takes into account what the steps mean for each other. */
function arranged(decided: Step[], history: History, timing: Overlapping): { steps: Step[]; warnings: string[] } {
  const guarded = withForgottenSenders(sparingTwins(decided, history), timing.here);
  const { steps, warnings } = withOverlaps(guarded, timing);
  return { steps: withHandovers(steps, timing), warnings };
}

/** An older release would take the work that is left owed on purpose for an interrupted run's. */
function leavingOwed(commit: Commit, steps: readonly Step[], { expandOnly }: Context): Commit {
  const leavesWork = expandOnly && steps.some(({ next }) => next?.owed);
  return leavesWork ? { ...commit, requires: [...commit.requires, EXPAND_ONLY] } : commit;
}

/** Reads what the goal touches, and writes nothing. Throws if something other than a guard is in the way. */
export async function makePlan(
  goal: Goal,
  history: History,
  context: Context,
  { patient = false } = {},
): Promise<Plan> {
  const { scope, clock, strict, expandOnly } = context;
  const observed = await observe(goal, history, context, patient);
  const standIns = scope.sandbox ? observed.absent.map(standInFor) : [];
  const recorded = commitOf(goal, history);
  const identity = identityOf(goal, recorded, history);
  const deciding = decidingFor(goal, identity.run, context.adopt);
  const decided = withStandIns(observed.subjects, standIns).map((subject) => decide(subject, deciding));
  const waitMs = (seconds: number): number => overlapMs(context, seconds);
  const timing = { here: scope, run: identity.run, now: clock.now(), waitMs, expandOnly };
  const { steps, warnings } = arranged(
    decided.filter((outcome) => "action" in outcome),
    history,
    timing,
  );
  const commit = leavingOwed(recorded, steps, context);
  const losses = violationsOfLosing(steps, goal, history);
  refuseObstacles([
    ...(scope.sandbox ? [] : observed.absent.map((external) => notFound(describe(external, scope)))),
    ...decided.filter((outcome) => "code" in outcome),
    ...observed.preflights.flatMap(({ obstacles }) => obstacles),
    ...steps.flatMap((step) => obstaclesTo(step, context)),
  ]);
  const routes = await judgePlan(steps, observed.unverified, goal, context);
  return frozen({
    command: goal.command,
    identity,
    resumes: goal.resumes,
    commit,
    steps,
    standIns,
    ours: observed.ours,
    violations: [
      ...goal.violations,
      ...routes.violations,
      ...steps.flatMap((step) => violationsOf(step, context)),
      ...(strict ? losses : []),
      ...(await violationsOfUpgrading(commit, goal, context)),
    ],
    lostDeliveries: lostBy(steps, routes.delivering, routes.unverified),
    notes: [
      ...goal.notes,
      ...notesOn(steps, goal, history),
      ...(strict ? [] : noteOnStrict(losses.filter((each) => lacksConsent(each, context.allow)))),
      ...standIns.map((each) => `The sandbox provides a stand-in for someone else's ${describe(each, scope)}.`),
    ],
    warnings: [
      ...observed.unverified.map((external) => `${describe(external, scope)} is unverified: access to it was denied.`),
      ...new Set(observed.preflights.flatMap(({ warnings }) => warnings)),
      ...warningsOnNeighbours(steps, scope),
      ...(steps.some(disturbs) ? warningsOnSkippedWaits(context) : []),
      ...routes.warnings,
      ...warnings,
      ...warningsOn(steps, goal),
      ...warningsOnSwitching(steps, goal),
      ...(goal.undoing ? steps.flatMap((step) => whatIsLostAlready(step, history, context)) : []),
    ],
  });
}
