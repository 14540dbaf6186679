/** What another tool holds. It says which resources to take, and AWS says what they hold. */

import { formatArn, type Location } from "../topology/arn.js";
import type { Address } from "../topology/resource.js";

export interface Held {
  /** As the other tool calls it. */
  label: string;
  address?: Address | undefined;
  /** For one whose address the other tool does not give, or gives with a secret in it. */
  handle?: string | undefined;
  /** A logical name that is the same in every environment, for where `naming` gives none. */
  suggestion?: string | undefined;
  /** The other tool made up its name in AWS, so any likeness to `naming` is chance. */
  isGenerated?: boolean | undefined;
  /** A topic whose subscriptions are part of it there. */
  holdsSubscriptions?: boolean | undefined;
}

export interface Inventory {
  /** Such as `the state`. */
  source: string;
  held: Held[];
}

/** An emulator's URL names no region, and ends as AWS's does. */
export function queueAt(url: string, here: Location): Address {
  const [name = "", account = here.account] = url.split("/").reverse();
  const region = /\bsqs\.([a-z]+(?:-[a-z]+)+-\d+)\./.exec(url)?.[1] ?? here.region;
  return { kind: "queue", arn: formatArn("queue", name, { partition: here.partition, region, account }) };
}
