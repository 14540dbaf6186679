import { resolve } from "node:path";
import { findQueue } from "../../messages/dlq/queues.js";
import { DumpFile } from "../../messages/dump-file.js";
import { replayMessages } from "../../messages/replay.js";
import { openReplayLog, totalSent } from "../../messages/replay-log.js";
import type { ProjectOptions } from "../options.js";
import { checkCount } from "./selection.js";
import { withQueues } from "./session.js";

export interface ReplayOptions extends ProjectOptions {
  /** A dump of Fanout's or of Shoryuken's, or what `aws sqs receive-message` printed. */
  file: string;
  /** A logical name, physical name, URL or ARN. */
  to: string;
  /** Messages a second. */
  rate?: number | undefined;
  /** Send the whole file, whatever was sent before. */
  again?: boolean | undefined;
}

export interface ReplayResult {
  /** The absolute path. */
  file: string;
  to: string;
  sent: number;
  /** By earlier runs, and so not by this one. */
  alreadySent: number;
}

/** Checks a whole dump, and then sends those of its messages that the queue has not been sent yet. */
export async function replayDeadLetters(options: ReplayOptions): Promise<ReplayResult> {
  const { rate, again = false } = options;
  checkCount("rate", rate);
  const file = new DumpFile(resolve(options.cwd ?? ".", options.file));
  try {
    const contents = await file.check(options.signal, options.onProgress);
    return await withQueues([options.to], options, async (session) => {
      const { signal, clock, report } = session;
      const to = await findQueue(options.to, session);
      const log = openReplayLog(file.path, contents, to.arn, again);
      const alreadySent = totalSent(log);
      const onTaken = (sent: number): void =>
        report({ kind: "step", message: `Sending to ${to.id}`, done: alreadySent + sent, total: contents.messages });
      const sent = await replayMessages(file, to, log, { signal, clock, rate, onTaken });
      return { file: file.path, to: to.id, sent, alreadySent };
    });
  } finally {
    file.close();
  }
}
