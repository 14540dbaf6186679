import type { Connection } from "../../aws/connection.js";
import { shortName } from "../../topology/arn.js";
import type { Address, ResourceOf } from "../../topology/resource.js";
import type { Dependants } from "../kind.js";
import { Queues } from "./queues.js";

/** Who else would be left sending to this queue, were it deleted. */
export async function dependantsOf(
  queue: ResourceOf<"queue">,
  isOurs: (other: Address) => boolean,
  aws: Connection,
): Promise<Dependants> {
  const sources = await aws.shared(Queues).deadLetterSources(queue.arn);
  const others = sources.filter((arn) => !isOurs({ kind: "queue", arn }));
  return { found: others.map((arn) => `${shortName(arn, aws)} sends its dead letters there`), unverified: [] };
}
