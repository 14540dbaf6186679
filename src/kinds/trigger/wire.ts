/** Between a trigger's fields and Lambda's requests and replies. */

import type { EventSourceMappingConfiguration, UpdateEventSourceMappingRequest } from "@aws-sdk/client-lambda";
import { parseJson } from "../../base/json.js";
import { isFifo } from "../../topology/arn.js";
import { type Fields, patched, type ResourceOf } from "../../topology/resource.js";
import { filterField, patternsIn } from "./filter.js";
import { PLAIN_BATCH } from "./settings.js";

export type Mapping = EventSourceMappingConfiguration;

type Settings = Pick<
  UpdateEventSourceMappingRequest,
  | "Enabled"
  | "BatchSize"
  | "MaximumBatchingWindowInSeconds"
  | "ScalingConfig"
  | "FunctionResponseTypes"
  | "FilterCriteria"
>;

/** A mapping has no `Enabled`, so this needs one that is at rest. */
export function fieldsOf(mapping: Mapping): Fields {
  const patterns = (mapping.FilterCriteria?.Filters ?? []).flatMap(({ Pattern = "" }) => parseJson(Pattern) ?? []);
  const responseTypes = mapping.FunctionResponseTypes ?? [];
  return patched(
    { Enabled: String(mapping.State !== "Disabled") },
    {
      BatchSize: mapping.BatchSize?.toString() ?? null,
      MaximumBatchingWindowInSeconds: mapping.MaximumBatchingWindowInSeconds?.toString() ?? null,
      MaximumConcurrency: mapping.ScalingConfig?.MaximumConcurrency?.toString() ?? null,
      FunctionResponseTypes: responseTypes.length > 0 ? JSON.stringify(responseTypes) : null,
      FilterCriteria: filterField(patterns) ?? null,
    },
  );
}

/** The named fields, as Lambda takes them. An empty object clears a setting, and leaving it out keeps it. */
export function settingsOf({ queueArn, fields }: ResourceOf<"trigger">, names: readonly string[]): Settings {
  const Filters = patternsIn(fields.FilterCriteria).map((pattern) => ({ Pattern: JSON.stringify(pattern) }));
  const { MaximumConcurrency, MaximumBatchingWindowInSeconds = 0, BatchSize = PLAIN_BATCH } = fields;
  // Lambda judges the size by the window, so they go together.
  const batching: Settings = {
    BatchSize: Number(BatchSize),
    ...(!isFifo(queueArn) && { MaximumBatchingWindowInSeconds: Number(MaximumBatchingWindowInSeconds) }),
  };
  const byField: Record<string, Settings> = {
    Enabled: { Enabled: fields.Enabled !== "false" },
    BatchSize: batching,
    MaximumBatchingWindowInSeconds: batching,
    MaximumConcurrency: { ScalingConfig: MaximumConcurrency ? { MaximumConcurrency: Number(MaximumConcurrency) } : {} },
    FunctionResponseTypes: { FunctionResponseTypes: JSON.parse(fields.FunctionResponseTypes ?? "[]") },
    FilterCriteria: { FilterCriteria: Filters.length > 0 ? { Filters } : {} },
  };
  return Object.assign({}, ...names.map((name) => byField[name]));
}
