/** When a run moves deliveries within a topic, the old ones stay until the new ones have taken hold. */

import { formatDuration } from "../base/units.js";
import { parseArn, shortName } from "../topology/arn.js";
import { filterOf } from "../topology/filter/filter.js";
import { covers, unionOf } from "../topology/filter/union.js";
import { idOf, type Patch, patched } from "../topology/resource.js";
import type { Context } from "./ports/context.js";
import type { Step } from "./step.js";
import { settleMs } from "./waits.js";

interface Shift {
  step: Step;
  adds: boolean;
  removes: boolean;
  filtered: boolean;
}

export interface Settling {
  /** How long each owed step waits after the commit, by key. */
  delays: Map<string, number>;
  warnings: string[];
}

function changesFilter({ create, patch }: Step): boolean {
  return !create && ("FilterPolicy" in patch || "FilterPolicyScope" in patch);
}

function needsConfirming({ resource, recorded }: Step, { scope }: Context): boolean {
  if (resource.kind !== "subscription" || recorded) return false;
  return (
    /^(http|email)/.test(resource.protocol) ||
    (resource.protocol === "sqs" && parseArn(resource.endpoint).account !== scope.account)
  );
}

function shiftOf(step: Step): Shift {
  const { resource, recorded, touched, record, live } = step;
  const [from, to] = [filterOf(live?.fields ?? {}), filterOf(resource.fields)];
  if (!step.wanted) {
    const removes =
      record?.owed?.action === "delete" && !record.owed.uncommitted && recorded?.owed?.action !== "delete";
    return { step, adds: false, removes, filtered: removes && !!to };
  }
  if (step.create || touched?.existed === false) return { step, adds: true, removes: false, filtered: !!to };
  if (!changesFilter(step)) return { step, adds: false, removes: false, filtered: false };
  // An interrupted run may have widened it only a moment ago.
  const settled = touched ? filterOf(patched(live?.fields ?? {}, touched.before)) : from;
  return { step, adds: !covers(settled, to), removes: !covers(to, from), filtered: true };
}

/** Holds the filter at what admits both old and new until the wait is over. False if AWS allows no such filter. */
function holdFilter(step: Step, run: string): boolean {
  const { record, live, resource } = step;
  const [from, to] = [filterOf(live?.fields ?? {}), filterOf(resource.fields)];
  const widens = !covers(from, to);
  const both = widens && from && to ? unionOf(from, to) : from;
  if (!record || (widens && !both)) return false;
  const interim: Patch = {
    FilterPolicy: both ? JSON.stringify(both.policy) : null,
    FilterPolicyScope: both?.scope ?? null,
  };
  const { FilterPolicy: _policy, FilterPolicyScope: _scope, ...rest } = step.patch;
  step.patch = widens ? { ...rest, FilterPolicy: interim.FilterPolicy ?? null } : rest;
  record.owed = { action: "update", run, allow: [], ...record.owed, interim: { ...record.owed?.interim, ...interim } };
  return true;
}

/** A filter that an earlier run was holding stays held until that run's wait is over. */
function resumeHold(step: Step, context: Context): void {
  const earlier = step.recorded?.owed;
  if (!earlier?.notBefore || earlier.notBefore <= context.clock.now() || !step.record) return;
  const unchanged = step.recorded?.resource.fields.FilterPolicy === step.resource.fields.FilterPolicy;
  if (unchanged && holdFilter(step, earlier.run) && step.record.owed) step.record.owed.notBefore = earlier.notBefore;
}

/** Amends the subscriptions' steps in place. */
export function settle(steps: readonly Step[], run: string, context: Context): Settling {
  const { scope } = context;
  const byTopic = new Map<string, Shift[]>();
  for (const step of steps) {
    if (step.resource.kind !== "subscription") continue;
    const shifts = byTopic.get(step.resource.topicArn) ?? [];
    byTopic.set(step.resource.topicArn, shifts);
    shifts.push(shiftOf(step));
  }
  const settling: Settling = { delays: new Map(), warnings: [] };
  for (const [topicArn, shifts] of byTopic) {
    const removing = shifts.filter(({ removes }) => removes).map(({ step }) => step);
    const wait = shifts.some(({ adds }) => adds)
      ? settleMs(
          context,
          shifts.some(({ filtered }) => filtered),
        )
      : 0;
    if (wait === 0) {
      for (const step of removing.filter(changesFilter)) resumeHold(step, context);
      continue;
    }
    const waiting = removing.filter((step) => !step.wanted || holdFilter(step, run));
    const successors = shifts
      .filter(({ step, adds }) => adds && needsConfirming(step, context))
      .map(({ step }) => step.key);
    for (const step of removing) {
      if (successors.length > 0 && step.record?.owed) step.record.owed.successors = successors;
      if (waiting.includes(step)) settling.delays.set(step.key, wait);
      else
        settling.warnings.push(
          `AWS allows no filter that admits both the old and the new messages of ${idOf(step.resource, scope)}. It switches directly, and messages may be lost for up to 15 minutes.`,
        );
    }
    if (waiting.length > 0) {
      settling.warnings.push(
        `${shortName(topicArn, scope)} delivers by both its old and its new routes for ${formatDuration(wait / 1000)}, so consumers may see duplicates.`,
      );
    }
  }
  return settling;
}
