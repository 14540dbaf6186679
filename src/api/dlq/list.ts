import { FanoutError } from "../../base/errors.js";
import { type DeadLetterQueue, everyQueue, projectQueues, someQueues } from "../../messages/dlq/list.js";
import type { Listed } from "../list.js";
import type { ProjectOptions } from "../options.js";
import { withQueues } from "./session.js";

export interface ListDeadLettersOptions extends ProjectOptions {
  /** Logical names, physical names, URLs or ARNs. By default the project's, or without one all in the region. */
  queues?: readonly string[] | undefined;
  /** Every dead-letter queue in the account and region, whoever made it. */
  all?: boolean | undefined;
}

export interface ListDeadLettersResult extends Listed {
  queues: DeadLetterQueue[];
}

/** The dead-letter queues, with how many messages each holds and who sends to it. */
export async function listDeadLetters(options: ListDeadLettersOptions = {}): Promise<ListDeadLettersResult> {
  const { queues = [], all } = options;
  if (all && queues.length > 0) throw new FanoutError("usage", "Name some queues or give --all, but not both.");
  return withQueues(queues, options, async (session) => {
    const topology = all ? undefined : session.topology;
    const { app = null, env = null } = topology?.scope ?? {};
    const { account, region } = session.aws;
    const where = { app, env, account, region, sandbox: session.sandboxState !== undefined };
    if (queues.length > 0) return { ...where, queues: await someQueues(queues, session) };
    const { rows, unverified } = await (topology ? projectQueues(topology, session) : everyQueue(session));
    return { ...where, queues: rows, ...(unverified.length > 0 && { unverified }) };
  });
}
