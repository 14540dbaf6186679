import { isObject, type Json, parseJson } from "../../base/json.js";
import { required } from "../../files/shape.js";
import type { Trigger } from "../../topology/model.js";
import { arnOf } from "../../topology/naming.js";
import { validatePattern } from "../../topology/pattern/pattern.js";
import { type Fields, patched } from "../../topology/resource.js";
import { declareAttached, type Particulars } from "../shared/declare/attached.js";
import { blame } from "../shared/declare/declaration.js";
import type { Declared } from "../shared/declare/declaring.js";
import { NAME } from "../shared/declare/fields.js";
import { label, resolve } from "../shared/declare/names.js";
import type { Operation, State } from "../shared/declare/state.js";
import { FUNCTION, functionArn, functionId } from "../shared/lambda/function.js";
import { filterField, MOST_PATTERNS, patternsWritten } from "./filter.js";
import { PLAIN_BATCH, TRIGGER_SETTINGS } from "./settings.js";

/** Lambda API reference, Filter. */
const LONGEST_PATTERN = 4096;

function read(state: State, { values }: Operation): Particulars<Trigger> | undefined {
  const queue = resolve(state, "queue", values.get("queue"));
  const written = values.get("function")?.value;
  return queue && typeof written === "string" ? { queue, functionArn: functionArn(written, state.scope) } : undefined;
}

function identify(state: State, operation: Operation): string | undefined {
  const ends = read(state, operation);
  return ends && `${ends.queue.logical} -> ${functionId(ends.functionArn, state.scope)}`;
}

function patternsOf({ settings }: Trigger): Json[] {
  return settings.FilterCriteria ? patternsWritten(parseJson(settings.FilterCriteria) ?? []) : [];
}

function checkBatching(state: State, { queue, settings }: Trigger, { values }: Operation): void {
  const given = blame(values, "batchSize", "maximumBatchingWindowInSeconds");
  if (!given || state.doubtful.has(queue)) return;
  const isLarge = Number(settings.BatchSize) > PLAIN_BATCH;
  const hasWindow = Number(settings.MaximumBatchingWindowInSeconds) > 0;
  if (queue.fifo && (isLarge || hasWindow)) {
    const message = `From the FIFO ${label(queue)}, Lambda takes at most ${PLAIN_BATCH} messages, with no batching window.`;
    const fix = `Keep batchSize to ${PLAIN_BATCH}, and set maximumBatchingWindowInSeconds to null.`;
    state.report("inapplicable-setting", message, fix, given.spot);
  } else if (isLarge && !hasWindow) {
    const message = `A batchSize above ${PLAIN_BATCH} needs a batching window.`;
    state.report("missing-key", message, "Set maximumBatchingWindowInSeconds to 1s or more.", given.spot);
  }
}

function problemsOf(pattern: Json): string[] {
  const isTooLong = isObject(pattern) && JSON.stringify(pattern).length > LONGEST_PATTERN;
  return isTooLong ? [`A pattern may have ${LONGEST_PATTERN} characters`] : validatePattern(pattern);
}

function checkFilter(state: State, trigger: Trigger, { values }: Operation): void {
  const given = blame(values, "filterCriteria");
  if (!given) return;
  const patterns = patternsOf(trigger);
  const problems =
    patterns.length > MOST_PATTERNS
      ? [`There are ${patterns.length} patterns, and Lambda takes at most ${MOST_PATTERNS}`]
      : patterns.flatMap(problemsOf);
  for (const problem of problems) {
    state.report("invalid-filter", `${problem}.`, "Correct the filter: Lambda would reject it.", given.spot);
  }
}

function fieldsOf(trigger: Trigger): Fields {
  return patched(trigger.settings, { FilterCriteria: filterField(patternsOf(trigger)) ?? null });
}

export const declaring: Declared = declareAttached<Trigger>({
  kind: "trigger",
  table: "triggers",
  summary: "a trigger, by which a Lambda function reads a queue",
  naming: {
    queue: required(NAME, "The queue that is read."),
    function: required(FUNCTION, "The function: its name, NAME:ALIAS, or its ARN."),
  },
  changeable: {},
  settings: TRIGGER_SETTINGS,
  shapes: {
    FunctionResponseTypes: { is: "list", of: { is: "choice", values: ["ReportBatchItemFailures"] } },
    FilterCriteria: { is: "json", list: true },
  },
  identify,
  read: (state, operation, before) => before ?? read(state, operation),
  check(state, trigger, operation) {
    checkBatching(state, trigger, operation);
    checkFilter(state, trigger, operation);
  },
  meaning: () => ({}),
  uses: ({ queue }) => [{ to: queue, hangsOn: true }],
  address: ({ queue, functionArn }, scope) => ({ kind: "trigger", queueArn: arnOf(queue, scope), functionArn }),
  fields: fieldsOf,
});
