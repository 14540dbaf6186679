/** A bucket's one document of notifications, as entries. */

import type { Event, FilterRule, NotificationConfiguration, QueueConfiguration } from "@aws-sdk/client-s3";
import { parseArn } from "../../topology/arn.js";
import { type Fields, patched } from "../../topology/resource.js";
import { eventsOf } from "./selection.js";

export type Document = NotificationConfiguration;

/** What the entries for queues, topics and functions have in common. */
type Configuration = Omit<QueueConfiguration, "QueueArn">;

export interface Entry {
  id: string;
  fields: Fields;
}

function entryOf({ Id = "", Events = [], Filter }: Configuration, destination: string | undefined): Entry {
  // S3 takes `prefix`, and answers `Prefix`.
  const rule = (name: string): string | null =>
    Filter?.Key?.FilterRules?.find(({ Name }) => Name?.toLowerCase() === name)?.Value || null;
  const values = { Events: JSON.stringify(Events), Prefix: rule("prefix"), Suffix: rule("suffix") };
  return { id: Id, fields: patched({}, { ...values, DestinationArn: destination ?? null }) };
}

export function entriesOf(document: Document): Entry[] {
  const { QueueConfigurations = [], TopicConfigurations = [], LambdaFunctionConfigurations = [] } = document;
  return [
    ...QueueConfigurations.map((each) => entryOf(each, each.QueueArn)),
    ...TopicConfigurations.map((each) => entryOf(each, each.TopicArn)),
    ...LambdaFunctionConfigurations.map((each) => entryOf(each, each.LambdaFunctionArn)),
  ];
}

export function fieldsIn(document: Document, id: string): Fields | undefined {
  return entriesOf(document).find((entry) => entry.id === id)?.fields;
}

function configurationOf(id: string, fields: Fields): Configuration {
  const rules: FilterRule[] = [
    { Name: "prefix", Value: fields.Prefix },
    { Name: "suffix", Value: fields.Suffix },
  ];
  const FilterRules = rules.filter(({ Value }) => Value);
  const filter = FilterRules.length > 0 && { Filter: { Key: { FilterRules } } };
  return { Id: id, Events: eventsOf(fields) as Event[], ...filter };
}

/** In the place of the entry with that Id, or at the end. */
function replacing<Item extends Configuration>(items: Item[] = [], id: string, item: Item | false): Item[] {
  const others = items.filter(({ Id }) => Id !== id);
  const place = items.findIndex(({ Id }) => Id === id);
  return item ? others.toSpliced(place < 0 ? others.length : place, 0, item) : others;
}

/** The document with one entry set, or without it if `fields` is undefined. All else is kept as S3 gave it. */
export function withEntry(document: Document, id: string, fields: Fields | undefined): Document {
  const common = configurationOf(id, fields ?? {});
  const arn = fields?.DestinationArn ?? "";
  const { service } = parseArn(arn);
  const { QueueConfigurations: queues, TopicConfigurations: topics, LambdaFunctionConfigurations: lambdas } = document;
  return {
    ...document,
    QueueConfigurations: replacing(queues, id, service === "sqs" && { ...common, QueueArn: arn }),
    TopicConfigurations: replacing(topics, id, service === "sns" && { ...common, TopicArn: arn }),
    // No migration names a function, but an adopted entry may be given back to one.
    LambdaFunctionConfigurations: replacing(lambdas, id, service === "lambda" && { ...common, LambdaFunctionArn: arn }),
  };
}
