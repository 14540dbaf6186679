/** Where an import from AWS learns which resources to take. */

import type { Connection } from "../aws/connection.js";
import type { Finding } from "../base/finding.js";
import { keyOf } from "../kinds/lookup.js";
import type { Resources } from "../topology/resource.js";
import { heldIn, notRetained } from "./cloudformation/resources.js";
import type { Held, Inventory } from "./inventory.js";
import type { Survey } from "./live/survey.js";
import { type Fate, handoverOf } from "./terraform/handover.js";
import { type Claim, claimantsAmong, inventoryOf } from "./terraform/resources.js";
import type { Instance } from "./terraform/state.js";

/** What the other tool has to do to let go. */
export interface Parting {
  findings: Finding[];
  /** The addresses for Terraform's `removed` blocks. */
  blocks: string[];
}

export interface Source {
  inventory: Inventory;
  /** `managed` is what the migrations come to after the import. */
  parting(survey: Survey, managed: Resources): Parting;
}

function fates({ held, gone }: Survey, managed: Resources): (claim: Claim) => Fate {
  const keys = new Map([...held].map(([key, each]): [Held, string] => [each, key]));
  const goneKeys = new Set([...gone].flatMap(({ address }) => (address ? keyOf(address) : [])));
  return (claim) => {
    const key = claim.address ? keyOf(claim.address) : (keys.get(claim) ?? "");
    if (gone.has(claim) || goneKeys.has(key)) return "gone";
    const resource = managed.get(key);
    return resource && !resource.forgotten && (!claim.field || claim.field in resource.fields) ? "taken" : "left";
  };
}

export function terraformSource(instances: readonly Instance[], aws: Connection): Source {
  const claimants = claimantsAmong(instances, aws);
  return {
    inventory: inventoryOf(claimants),
    parting: (survey, managed) => handoverOf(claimants, fates(survey, managed)),
  };
}

export async function stackSource(name: string, aws: Connection): Promise<Source> {
  const resources = await (await import("./cloudformation/stack.js")).readStack(name, aws);
  const held = heldIn(resources, aws);
  return {
    inventory: { source: `the stack ${name}`, held: [...held.values()] },
    parting(survey, managed) {
      const fateOf = fates(survey, managed);
      const taken = new Set([...held].flatMap(([resource, each]) => (fateOf(each) === "taken" ? resource : [])));
      return { blocks: [], findings: notRetained(resources, (resource) => taken.has(resource)) };
    },
  };
}
