import type { SNS } from "@aws-sdk/client-sns";
import type { SQS } from "@aws-sdk/client-sqs";
import { onTestFinished, vi } from "vitest";
import { type BaselineOptions, baseline } from "../../src/api/baseline.js";
import { drift } from "../../src/api/drift.js";
import { type MigrateOptions, migrate } from "../../src/api/migrate.js";
import { type PlanOptions, plan } from "../../src/api/plan.js";
import { type RepairOptions, repair } from "../../src/api/repair.js";
import { type RollbackOptions, rollback } from "../../src/api/rollback.js";
import { status } from "../../src/api/status.js";
import type { Progress } from "../../src/base/progress.js";
import { tempProject } from "./project.js";
import { type StrictAws, type StrictOptions, startStrictAws } from "./strict/index.js";

/** A migration's operations, or the whole document. */
export type MigrationSource = object[] | object;

export function migrationFiles(migrations: MigrationSource[]) {
  return Object.fromEntries(
    migrations.map((source, index) => [
      `migrations/${index + 1}_step.yml`,
      Array.isArray(source) ? { up: source } : source,
    ]),
  );
}

/** Topics and queues by physical name, through the test's own clients. */
export function onlooker({
  sns,
  sqs,
  account,
  region = "us-east-1",
}: {
  sns: SNS;
  sqs: SQS;
  account: string;
  region?: string;
}) {
  const url = async (QueueName: string) => (await sqs.getQueueUrl({ QueueName })).QueueUrl;
  const topicArn = (name: string) => `arn:aws:sns:${region}:${account}:${name}`;
  return {
    url,
    topicArn,
    queueArn: (name: string) => `arn:aws:sqs:${region}:${account}:${name}`,
    queues: async () =>
      ((await sqs.listQueues({ MaxResults: 1000 })).QueueUrls ?? []).map((url) => url.split("/").at(-1)).sort(),
    attributes: async (name: string) =>
      (await sqs.getQueueAttributes({ QueueUrl: await url(name), AttributeNames: ["All"] })).Attributes ?? {},
    setAttributes: async (name: string, Attributes: Record<string, string>) =>
      sqs.setQueueAttributes({ QueueUrl: await url(name), Attributes }),
    send: async (name: string, MessageBody: string, more = {}) =>
      sqs.sendMessage({ QueueUrl: await url(name), MessageBody, ...more }),
    publish(name: string, Message: string, attributes: Record<string, string> = {}, more = {}) {
      const pairs = Object.entries(attributes).map(([key, StringValue]) => [key, { DataType: "String", StringValue }]);
      return sns.publish({ TopicArn: topicArn(name), Message, MessageAttributes: Object.fromEntries(pairs), ...more });
    },
    /** Empties the queue, and returns the bodies without their SNS wrappers. */
    async take(name: string) {
      const QueueUrl = await url(name);
      const bodies: string[] = [];
      for (;;) {
        const { Messages = [] } = await sqs.receiveMessage({ QueueUrl, MaxNumberOfMessages: 10, WaitTimeSeconds: 0 });
        if (Messages.length === 0) return bodies;
        bodies.push(
          ...Messages.map(({ Body = "" }) => (Body.includes('"Notification"') ? JSON.parse(Body).Message : Body)),
        );
        await sqs.deleteMessageBatch({
          QueueUrl,
          Entries: Messages.map(({ ReceiptHandle }, Id) => ({ Id: `${Id}`, ReceiptHandle })),
        });
      }
    },
  };
}

interface AppOptions extends StrictOptions {
  /** Added to fanout.yml, where names are literal unless it says otherwise. */
  config?: object;
  /** Shared with another app. */
  aws?: StrictAws;
  /** False keeps the shorter waits of a custom endpoint. */
  asAws?: boolean;
}

/** A project against the strict AWS. The library runs in this process; `run` starts the executable. */
export async function strictApp(
  migrations: MigrationSource[] = [],
  { config, asAws = true, ...strict }: AppOptions = {},
) {
  const aws = strict.aws ?? (await startStrictAws(strict));
  if (!strict.aws) onTestFinished(() => aws.close());
  vi.stubEnv("AWS_ENDPOINT_URL", aws.endpoint);
  vi.stubEnv("AWS_REGION", aws.region);
  const files = {
    "fanout.yml": { app: "shop", naming: "{name}", ...config },
    "migrations/.gitkeep": "",
    ...migrationFiles(migrations),
  };
  const project = tempProject(files, { ...aws.env });
  const progress: Progress[] = [];
  const options = {
    cwd: project.root,
    testing: { clock: aws.clock, asAws },
    onProgress: (event: Progress) => progress.push(event),
  };
  let versions = migrations.length;
  return {
    ...project,
    ...onlooker(aws),
    aws,
    options,
    /** All that was said of waits, or in warnings. */
    said: (kind: Progress["kind"]) =>
      progress.flatMap((event) => (event.kind === kind ? [event.message] : [])).join("\n"),
    /** Writes the next migration. */
    add: (source: MigrationSource) =>
      project.write(`migrations/${++versions}_step.yml`, Array.isArray(source) ? { up: source } : source),
    /** Denies these actions, until the result is called. */
    deny: (...actions: string[]) => aws.intercept(({ action }) => (actions.includes(action) ? "deny" : undefined)),
    /** Lets lagging reads catch up. */
    later: () => aws.clock.advance(120_000),
    /** The product's writes since the given length of `aws.calls`. */
    writes: (since = 0) => aws.calls.slice(since).flatMap(({ write, action }) => (write ? [action] : [])),
    migrate: (more: MigrateOptions = {}) => migrate({ ...options, ...more }),
    rollback: (more: RollbackOptions = {}) => rollback({ ...options, ...more }),
    plan: (more: PlanOptions = {}) => plan({ ...options, ...more }),
    baseline: (more: BaselineOptions = {}) => baseline({ ...options, ...more }),
    repair: (more: RepairOptions = {}) => repair({ ...options, ...more }),
    drift: () => drift(options),
    status: () => status(options),
    states: async () => (await status(options)).migrations.map(({ state }) => state),
  };
}
