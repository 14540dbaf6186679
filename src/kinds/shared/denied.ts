/** Reading many things that are other people's, of which some may refuse to be read. */

import { isDeniedByResource } from "../../aws/errors.js";
import { type FanoutError, hasCode, messageOf } from "../../base/errors.js";
import { inParallel } from "../../base/parallel.js";
import type { Report } from "../../base/progress.js";

export interface Denial<Item> {
  item: Item;
  error: FanoutError;
}

/** If every read is denied, the caller lacks the right altogether, and that is thrown. */
export async function readWhereAllowed<Item, Result>(
  items: readonly Item[],
  options: { signal: AbortSignal; report: Report; message: string },
  read: (item: Item) => Promise<Result>,
): Promise<{ results: Result[]; denials: Denial<Item>[] }> {
  const outcomes = await inParallel(items, options, async (item): Promise<{ result: Result } | Denial<Item>> => {
    try {
      return { result: await read(item) };
    } catch (error) {
      if (hasCode(error, "access-denied")) return { item, error };
      throw error;
    }
  });
  const denials = outcomes.filter((outcome) => "error" in outcome);
  const lacking = denials.length === items.length && denials.find(({ error }) => !isDeniedByResource(error.cause));
  if (lacking) throw lacking.error;
  return { results: outcomes.flatMap((outcome) => ("result" in outcome ? [outcome.result] : [])), denials };
}

/** A clause that quotes AWS, which names the policy that stood in the way. */
export function whyDenied(error: FanoutError): string {
  return `access to it was denied (${messageOf(error.cause)})`;
}
