import type { JsonObject } from "../base/json.js";
import { migrationText } from "../migration/write.js";
import type { OutlineStep } from "../outline/steps.js";
import type { Guard } from "../topology/guard.js";
import type { Step } from "./additions.js";

/** A migration that is yet to be written. */
export interface Draft {
  name: string;
  steps: Step[];
  header?: string;
  allow?: Guard[];
}

export function descriptionOf(name: string): string {
  return name.replaceAll("_", " ").replace(/^./u, (letter) => letter.toUpperCase());
}

export function commentsOf(steps: readonly Step[]): Map<number, string> {
  return new Map(steps.flatMap(({ comment }, index) => (comment ? [[index, comment] as const] : [])));
}

export function draftText({ name, steps, header, allow = [] }: Draft, schema: string): string {
  const up = steps.map(({ operation }) => operation);
  const document: JsonObject = { description: descriptionOf(name), ...(allow.length > 0 && { allow }), up };
  return migrationText(document, { schema, comments: commentsOf(steps), header });
}

/** With the name of each kind above its operations. */
export function underHeadings(steps: readonly OutlineStep[]): Step[] {
  return steps.map(({ operation, kind }, index) => {
    const isFirst = kind !== "" && kind !== steps[index - 1]?.kind;
    return { operation, comment: isFirst ? descriptionOf(`${kind}s`) : undefined };
  });
}
