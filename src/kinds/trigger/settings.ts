/** From the Lambda API reference, CreateEventSourceMapping. */

import { BOOLEAN, JSON_VALUE, settingsTable } from "../../topology/settings.js";
import { canonicalFilter, passingBoth } from "./filter.js";

/** The most that a FIFO queue gives, or any queue without a batching window. */
export const PLAIN_BATCH = 10;

export const TRIGGER_SETTINGS = settingsTable({
  Enabled: { type: BOOLEAN, default: "true", description: "false pauses it, and the messages wait in the queue." },
  BatchSize: {
    type: { is: "integer", min: 1, max: 10_000 },
    default: String(PLAIN_BATCH),
    description: "The most messages in one invocation. Above 10 it needs a standard queue and a batching window.",
  },
  MaximumBatchingWindowInSeconds: {
    type: { is: "duration", min: 0, max: 300 },
    default: "0",
    description: "How long Lambda gathers messages for a batch. Not for FIFO queues.",
  },
  MaximumConcurrency: {
    type: { is: "integer", min: 2, max: 1000 },
    description: "The most invocations that this queue causes at once.",
  },
  FunctionResponseTypes: {
    type: JSON_VALUE,
    description: "[ReportBatchItemFailures] lets the function fail single messages of a batch.",
    canonical: (text) => (text === "[]" ? undefined : text),
  },
  FilterCriteria: {
    type: JSON_VALUE,
    description: "A pattern, or a list of them. Lambda deletes a message that matches none.",
    canonical: canonicalFilter,
    interim: passingBoth,
  },
});
