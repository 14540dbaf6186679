import { expect } from "vitest";
import { parse } from "yaml";
import { type ImportOptions, importEstate } from "../../src/api/import.js";
import { onlooker, strictApp } from "../support/app.js";
import type { StrictAws } from "../support/strict/index.js";

type Strings = Record<string, string>;
type Clients = Pick<StrictAws, "sns" | "sqs" | "account" | "region">;

function attributesOf(given: object): Strings {
  const texts = Object.entries(given).map(([key, value]) => [
    key,
    typeof value === "string" ? value : JSON.stringify(value),
  ]);
  return Object.fromEntries(texts);
}

/** Builds an estate as someone else would have: with the test's own clients. Each returns the ARN. */
export function provisioner(aws: Clients) {
  const { queueArn, topicArn, setAttributes } = onlooker(aws);
  return {
    async topic(Name: string, attributes: object = {}, tags: Strings = {}) {
      const Attributes = attributesOf({ ...attributes, ...(Name.endsWith(".fifo") && { FifoTopic: true }) });
      await aws.sns.createTopic({
        Name,
        Attributes,
        Tags: Object.entries(tags).map(([Key, Value]) => ({ Key, Value })),
      });
      return topicArn(Name);
    },
    async queue(QueueName: string, attributes: object = {}, tags: Strings = {}) {
      const Attributes = attributesOf({ ...attributes, ...(QueueName.endsWith(".fifo") && { FifoQueue: true }) });
      await aws.sqs.createQueue({ QueueName, Attributes, tags });
      return queueArn(QueueName);
    },
    set: (name: string, attributes: object) => setAttributes(name, attributesOf(attributes)),
    async subscribe(TopicArn: string, Endpoint: string, attributes: object = {}, Protocol = "sqs") {
      await aws.sns.subscribe({ TopicArn, Protocol, Endpoint, Attributes: attributesOf(attributes) });
    },
  };
}

export const redrive = (deadLetterTargetArn: string, maxReceiveCount: number | string = 5) => ({
  RedrivePolicy: { deadLetterTargetArn, maxReceiveCount },
});

export const policy = (...Statement: object[]) => ({ Policy: { Statement } });

export const delivery = (Resource: string, topics: string | string[], more: object = {}) => ({
  Effect: "Allow",
  Principal: { Service: "sns.amazonaws.com" },
  Action: "sqs:SendMessage",
  Resource,
  Condition: { ArnEquals: { "aws:SourceArn": topics } },
  ...more,
});

/** A project with the default naming, in front of an estate that the test provisions. */
export async function newcomer(...[migrations = [], settings = {}]: Parameters<typeof strictApp>) {
  const app = await strictApp(migrations, { ...settings, config: { naming: "{env}-{name}", ...settings.config } });
  return {
    ...app,
    ...provisioner(app.aws),
    async import(more: ImportOptions = {}) {
      const result = await importEstate({ ...app.options, ...more });
      const text = result.migrations.map((migration) => migration.text).join("");
      const up = result.migrations.flatMap((migration) => parse(migration.text).up);
      return { ...result, text, up, rules: result.findings.map(({ rule }) => rule) };
    },
    /** Baselines, and expects nothing to be left over. */
    async settle() {
      await app.later();
      await app.baseline();
      await app.later();
      expect(await app.states()).not.toContain("pending");
      expect((await app.plan()).changes).toEqual([]);
      expect(await app.drift()).toMatchObject({ changes: [], broken: [] });
    },
  };
}
