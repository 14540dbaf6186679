/** The harm that a step would do. Only owed work can do any: everything before the commit can be taken back. */

import { describe, hostOf, isTagged, rulesOf } from "../../kinds/lookup.js";
import { pick } from "../../topology/compare.js";
import type { Harm } from "../../topology/guard.js";
import { describeDepth, totalOf } from "../../topology/live.js";
import type { Scope } from "../../topology/model.js";
import { OWNER, ownerOf, type Patch } from "../../topology/resource.js";
import type { Setting, Value } from "../../topology/settings.js";
import type { Violation } from "../goal/goal.js";
import type { Context } from "../ports/context.js";
import { unverifiedText } from "./remarks.js";
import { owedPatch, type Step, type Subject } from "./step.js";

type Guarding = Pick<Context, "scope" | "protected" | "strict">;

export function hasNoWayBack({ oneWay }: Setting, from: Value | undefined, to: Value | undefined): boolean {
  return oneWay !== undefined && from === oneWay && to !== oneWay;
}

export function harmOfWriting({ resource, live }: Subject, patch: Patch, scope: Scope): Harm[] {
  const settings = [...rulesOf(resource).settings.values()].filter(({ attribute }) => attribute in patch);
  const harms = settings.flatMap((setting): Harm | Harm[] => {
    const [from, to] = [live?.fields[setting.attribute] ?? null, patch[setting.attribute] ?? null];
    if (!hasNoWayBack(setting, from, to)) return setting.harm?.(from, to, live?.depth) ?? [];
    return { guard: "irreversible", message: `will keep ${setting.key}: ${from}, since AWS offers no way back.` };
  });
  return harms.map(({ guard, message }) => ({ guard, message: `${describe(resource, scope)} ${message}` }));
}

function whyNotOurs({ resource, next, live }: Step, scope: Scope): string | undefined {
  const owner = live?.fields[OWNER];
  if (owner && owner !== ownerOf(scope)) return `it belongs to ${owner}`;
  if (resource.forgotten) return "it was forgotten, so others may manage it now";
  if (next?.origin === "leftover") return "no migration made it";
  return isTagged(resource) && !owner ? "it has lost its fanout:owner tag" : undefined;
}

function harmToOthers(step: Step, { scope, strict }: Guarding): Harm[] {
  const { resource, prior, interrupted, live, next, dependants } = step;
  if (!live) return [];
  const written = { ...resource.fields, ...prior?.owed?.interim, ...interrupted?.before };
  const ownership = whyNotOurs(step, scope);
  const others = [
    ...(ownership ? [ownership] : []),
    ...(dependants?.found ?? []),
    ...(rulesOf(resource).signsOfOthers?.(live, written) ?? []),
    ...(strict && dependants?.unverified.length ? [unverifiedText(dependants.unverified)] : []),
  ];
  const isAdopted = next?.origin === "adopted" && !ownership;
  if (!isAdopted && others.length === 0) return [];
  const reasons = isAdopted ? ["it was adopted, not created here", ...others] : others;
  const message = `${describe(resource, scope)} would be deleted, but ${reasons.join("; ")}.`;
  return [{ guard: "foreign", message, narrower: others.length === 0 ? "adopted" : undefined }];
}

function harmOfDeleting(step: Step, guarding: Guarding): Harm[] {
  const { scope } = guarding;
  const { resource, next, live } = step;
  if (hostOf(resource)) return [];
  const name = describe(resource, scope);
  const reset = [...rulesOf(resource).settings.values()].flatMap((each) =>
    each.resetByDeletion ? each.attribute : [],
  );
  const harms = harmOfWriting(step, pick({}, reset), scope);
  if (totalOf(live?.depth) > 0 && !next?.owed?.moveTo) {
    harms.push({
      guard: "message-loss",
      message: `${name} would be deleted, and holds ${describeDepth(live?.depth)}.`,
    });
  }
  harms.push(...harmToOthers(step, guarding));
  if (guarding.protected && !next?.owed?.uncommitted) {
    harms.push({ guard: "removal", message: `${name} would be removed from ${scope.env}, which is protected.` });
  }
  return harms;
}

export function violationsOf(step: Step, guarding: Guarding): Violation[] {
  const { key, resource, next, prior } = step;
  if (!next?.owed) return [];
  const { action, run, allow, uncommitted } = next.owed;
  const harms =
    action === "delete" ? harmOfDeleting(step, guarding) : harmOfWriting(step, owedPatch(next), guarding.scope);
  const isInherited = uncommitted || (run === prior?.owed?.run && action === prior.owed.action);
  return harms.map((harm) => ({ ...harm, allow, key, kind: resource.kind, blocks: isInherited }));
}
