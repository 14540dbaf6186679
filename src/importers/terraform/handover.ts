/** The `removed` blocks with which Terraform lets go of what Fanout has taken. */

import { groupBy } from "../../base/collections.js";
import type { Finding } from "../../base/finding.js";
import { warning } from "../draft.js";
import type { Claim, Claimant } from "./resources.js";

export type Fate = "taken" | "gone" | "left";

const HEADER = `# Fanout manages these resources. Delete their resource blocks, and apply only once the plan destroys nothing.
`;

/** A `removed` block names a resource in the configuration, and so stands for all its instances. */
function blockOf(label: string): string {
  return label.replace(/\[(\d+|"([^"\\]|\\.)*")\]/g, "");
}

function partlyTaken(block: string, instances: readonly Claimant[], isLeft: (claim: Claim) => boolean): Finding {
  const whole = instances.filter(({ claims }) => !claims.some(isLeft)).map(({ label }) => label);
  const message = `${block} gets no removed block, since it also manages what Fanout has not taken.`;
  const fix =
    whole.length > 0
      ? `Import the rest too, or release these with \`terraform state rm\` and drop them from the configuration: ${whole.join(", ")}.`
      : "Terraform would overwrite what Fanout has taken. Leave all of it to one of the two.";
  return warning("partly-taken", message, fix);
}

export function handoverOf(
  claimants: readonly Claimant[],
  fateOf: (claim: Claim) => Fate,
): { blocks: string[]; findings: Finding[] } {
  const blocks: string[] = [];
  const findings: Finding[] = [];
  for (const [block, instances] of groupBy(claimants, ({ label }) => blockOf(label))) {
    const fates = new Set(instances.flatMap(({ claims }) => claims.map(fateOf)));
    if (!fates.has("taken")) continue;
    if (fates.has("left")) findings.push(partlyTaken(block, instances, (claim) => fateOf(claim) === "left"));
    else blocks.push(block);
  }
  return { blocks: blocks.sort(), findings };
}

/** The file's text with the blocks that it lacks, so that several environments can share one file. */
export function withBlocks(text: string | undefined, blocks: readonly string[]): string {
  const present = new Set(
    Array.from((text ?? "").matchAll(/^\s*removed\s*\{\s*from\s*=\s*(\S+)/gm), ([, from]) => from),
  );
  const added = blocks
    .filter((block) => !present.has(block))
    .map((block) => `\nremoved {\n  from = ${block}\n  lifecycle {\n    destroy = false\n  }\n}\n`);
  return (text ?? HEADER) + added.join("");
}
