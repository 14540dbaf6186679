/** The messages that a redrive was given by id. */

import type { Message } from "@aws-sdk/client-sqs";
import { FanoutError } from "../../base/errors.js";
import { count } from "../../base/units.js";
import { isFifo } from "../../topology/arn.js";
import { Failures } from "../failures.js";
import type { Queue } from "./queues.js";
import type { Selection } from "./selection.js";

export class NamedMessages {
  /** The given selection, narrowed to the ids. It ends the search once all are found. */
  readonly selection: Selection;
  /** By id, why each is still where it was. */
  readonly #left: Map<string | undefined, string>;

  constructor(ids: readonly string[], { max = Infinity, wanted }: Selection) {
    const left = new Map<string | undefined, string>(ids.map((id) => [id, "It was not found."]));
    this.#left = left;
    this.selection = {
      max: Math.min(max, left.size),
      wanted(message) {
        if (!left.has(message.MessageId)) return false;
        const matches = wanted?.(message) ?? true;
        const why = matches ? "It is behind an earlier message of its group." : "It does not match the filter.";
        left.set(message.MessageId, why);
        return matches;
      },
    };
  }

  placed(messages: readonly Message[]): void {
    for (const { MessageId } of messages) this.#left.delete(MessageId);
  }

  /** Whoever names a message expects it to move, so one that stays is a failure. */
  refuseLeft(queue: Queue, placed: number, verb: string): void {
    if (placed === this.selection.max) return;
    const failures = new Failures();
    for (const [id, reason] of this.#left) failures.add(`message ${id}`, reason);
    const headline = `${count(placed, "message")} ${verb} from ${queue.id}, but not ${failures.total === 1 ? "this one" : "these"}:`;
    const order = isFifo(queue.arn) ? " In a FIFO queue, the earlier messages of its group must go first." : "";
    throw new FanoutError("message-not-moved", failures.under(headline), {
      hint: `\`fanout dlq peek\` shows the ids. A message that is moved gets a new one, and one in flight cannot be seen.${order}`,
    });
  }
}
