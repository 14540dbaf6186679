import { driftOf } from "../../engine/reconcile/compare.js";
import { keyOf } from "../../kinds/lookup.js";
import { isDeliveryField } from "../../topology/delivery.js";
import { ADOPTED, OWNER, STATEMENT } from "../../topology/resource.js";
import type { Topology } from "../../topology/topology.js";
import type { Draft, Existing } from "../draft.js";
import { type Choice, choose } from "./choose.js";
import { type Described, describeChoice } from "./describe.js";
import { remarks } from "./remarks.js";
import type { Survey } from "./survey.js";

interface Refusal {
  key: string;
  reason: string;
  /** It may do without its policy. */
  policy: boolean;
}

/** What `baseline` would find different. */
function mismatches({ own, routes, attached }: Choice, { resources, scope }: Topology): Refusal[] {
  return [...own.values(), ...routes, ...attached].flatMap((live): Refusal[] => {
    const key = keyOf(live);
    const resource = resources.get(key);
    if (!resource) return [{ key, reason: "Its name cannot be written.", policy: false }];
    const patch = driftOf({ resource, origin: "adopted" }, live);
    const field = Object.keys(patch).find(
      (name) => name !== OWNER && name !== ADOPTED && !isDeliveryField(name, scope),
    );
    if (!field) return [];
    return [
      { key, reason: `${field} would come out as ${patch[field] ?? "unset"}.`, policy: field.startsWith(STATEMENT) },
    ];
  });
}

function refusals({ steps }: Described, choice: Choice, existing: Existing): Refusal[] {
  const { topology, mistakes } = existing.attempt(steps.map(({ operation }) => operation));
  if (mistakes.size === 0) return mismatches(choice, topology);
  // What refers to something refused is sound once that has become someone else's.
  const causes = [...mistakes].filter(([, { rule }]) => rule !== "unknown-name");
  return (causes.length > 0 ? causes : [...mistakes]).map(([index, { rule, message }]) => {
    const key = steps[index]?.key ?? "";
    const crowded = choice.routes.find((route) => keyOf(route) === key)?.endpoint ?? key;
    const hasPolicy = steps.some((step) => step.key === crowded && /"policy":\[/.test(JSON.stringify(step.operation)));
    const policy = rule === "policy-too-large" && hasPolicy;
    return { key: policy ? crowded : key, reason: message, policy };
  });
}

/** Writes everything, then leaves out what validation or `baseline` would refuse, until neither would. */
export function draftOfEstate(
  survey: Survey,
  existing: Existing,
  description: string,
  environments: readonly string[],
): Draft {
  const refused = new Map<string, string>();
  const refusedPolicies = new Map<string, string>();
  for (;;) {
    const choice = choose(survey, existing.topology, refused, environments);
    const described = describeChoice(choice, survey, existing, refusedPolicies);
    const found = refusals(described, choice, existing);
    if (found.length === 0) {
      const notes = remarks(choice, survey, existing.topology);
      const findings = [...choice.findings, ...survey.findings, ...described.findings, ...notes];
      return { name: "import", description, steps: described.steps, findings };
    }
    const tried = new Set(refusedPolicies.keys());
    for (const { key, reason, policy } of found)
      (policy && !tried.has(key) ? refusedPolicies : refused).set(key, reason);
  }
}
