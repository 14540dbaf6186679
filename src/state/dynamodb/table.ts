import {
  type AttributeValue,
  DynamoDB,
  type DynamoDBClientConfig,
  type QueryCommandInput,
  type WriteRequest,
} from "@aws-sdk/client-dynamodb";
import { systemClock } from "../../base/clock.js";
import { FanoutError } from "../../base/errors.js";
import { Again, poll } from "../../base/poll.js";
import type { Report } from "../../base/progress.js";
import { pauses } from "../backoff.js";
import { DEADLINE_MS, within } from "../deadline.js";
import { invalidUrl } from "../failures.js";
import { busy, explain, tolerate, tolerateMissingTable } from "./errors.js";

export type Item = Record<string, AttributeValue>;

interface Waiting {
  signal?: AbortSignal;
  report?: Report;
}

const CREATION_MS = 120_000;
const BATCH_ITEMS = 25;
const THROTTLED_ROUNDS = 10;

export const itemKey = (pk: string, sk: string): Item => ({ pk: { S: pk }, sk: { S: sk } });

/** The calls to DynamoDB: strongly consistent, complete across pages and batches, and each with a deadline. */
export class Table {
  /** For messages. */
  readonly name: string;
  readonly report: Report | undefined;
  /** What to add to this machine's time to get DynamoDB's, as of the last reply. */
  skewMs = 0;
  readonly #table: { TableName: string };
  readonly #client: DynamoDB;
  readonly #signal: AbortSignal | undefined;

  constructor(table: string, config: DynamoDBClientConfig, { signal, report }: Waiting) {
    if (!/^[\w.-]{3,255}$/.test(table)) throw invalidUrl("needs a table name of 3 to 255 letters, digits, _, - or .");
    this.name = `dynamodb:${table}`;
    this.report = report;
    this.#table = { TableName: table };
    this.#signal = signal;
    this.#client = new DynamoDB(config);
    this.#client.middlewareStack.add(
      (next) => async (request) => {
        const sent = Date.now();
        const result = await next(request);
        const date = Date.parse((result.response as { headers: Record<string, string> }).headers.date ?? "");
        // The header is cut to whole seconds. This is the least correction that agrees with it: none for a good clock.
        if (date) this.skewMs = Math.min(Math.max(0, date - Date.now()), date + 1000 - sent);
        return result;
      },
      { step: "deserialize", priority: "low" },
    );
  }

  /** Returns once the table can be used, whoever created it. */
  async create(): Promise<void> {
    this.report?.({ kind: "wait", message: `Waiting for DynamoDB to create the table ${this.#table.TableName}` });
    await this.#call((options) =>
      this.#client.createTable(
        {
          ...this.#table,
          BillingMode: "PAY_PER_REQUEST",
          AttributeDefinitions: ["pk", "sk"].map((AttributeName) => ({ AttributeName, AttributeType: "S" })),
          KeySchema: [
            { AttributeName: "pk", KeyType: "HASH" },
            { AttributeName: "sk", KeyType: "RANGE" },
          ],
        },
        options,
      ),
    ).catch(tolerate("ResourceInUseException"));
    const deadline = Date.now() + CREATION_MS;
    await poll({ firstMs: 500, longestMs: 2000, sleep: (ms) => systemClock.sleep(ms, this.#signal) }, async () => {
      // A new table can at first be reported as missing.
      const found = await this.#call((options) => this.#client.describeTable(this.#table, options)).catch(
        tolerateMissingTable,
      );
      if (["ACTIVE", "UPDATING"].includes(found?.Table?.TableStatus ?? "")) return undefined;
      if (Date.now() < deadline) return new Again();
      throw new FanoutError("store-unreachable", `${this.name} was not ready within ${CREATION_MS / 1000} s.`, {
        hint: "Look at the table's status in DynamoDB, then run the command again.",
      });
    });
  }

  async get(Key: Item): Promise<Item | undefined> {
    const input = { ...this.#table, Key, ConsistentRead: true };
    return (await this.#call((options) => this.#client.getItem(input, options))).Item;
  }

  /** Sets attributes, and gives the item as it then is. Undefined when it did not have the expected values. */
  async update(Key: Item, values: Item, expected: Item | "absent"): Promise<Item | undefined> {
    const conditions = expected === "absent" ? {} : expected;
    const equations = (item: Item, prefix: string): string[] =>
      Object.keys(item).map((name) => `#${name} = :${prefix}${name}`);
    const input = {
      ...this.#table,
      Key,
      UpdateExpression: `SET ${equations(values, "new_").join(", ")}`,
      ConditionExpression: equations(conditions, "old_").join(" AND ") || "attribute_not_exists(pk)",
      ExpressionAttributeNames: Object.fromEntries(
        Object.keys({ ...values, ...conditions }).map((name) => [`#${name}`, name]),
      ),
      ExpressionAttributeValues: Object.fromEntries([
        ...Object.entries(values).map(([name, value]) => [`:new_${name}`, value]),
        ...Object.entries(conditions).map(([name, value]) => [`:old_${name}`, value]),
      ]),
      ReturnValues: "ALL_NEW" as const,
    };
    const result = await this.#call((options) => this.#client.updateItem(input, options)).catch(
      tolerate("ConditionalCheckFailedException"),
    );
    return result?.Attributes;
  }

  /** Every item of a partition. */
  async query(pk: string, ProjectionExpression?: string): Promise<Item[]> {
    const input: QueryCommandInput = {
      ...this.#table,
      KeyConditionExpression: "pk = :pk",
      ExpressionAttributeValues: { ":pk": { S: pk } },
      ProjectionExpression,
      ConsistentRead: true,
    };
    const items: Item[] = [];
    do {
      const page = await this.#call((options) => this.#client.query(input, options));
      items.push(...(page.Items ?? []));
      input.ExclusiveStartKey = page.LastEvaluatedKey;
    } while (input.ExclusiveStartKey);
    return items;
  }

  /** Those that exist, in any order. */
  async getAll(keys: Item[]): Promise<Item[]> {
    const { TableName } = this.#table;
    const items: Item[] = [];
    await this.#drain(keys, async (Keys) => {
      const input = { RequestItems: { [TableName]: { Keys, ConsistentRead: true } } };
      const result = await this.#call((options) => this.#client.batchGetItem(input, options));
      items.push(...(result.Responses?.[TableName] ?? []));
      return result.UnprocessedKeys?.[TableName]?.Keys ?? [];
    });
    return items;
  }

  async writeAll(requests: WriteRequest[]): Promise<void> {
    const { TableName } = this.#table;
    await this.#drain(requests, async (batch) => {
      const input = { RequestItems: { [TableName]: batch } };
      const result = await this.#call((options) => this.#client.batchWriteItem(input, options));
      return result.UnprocessedItems?.[TableName] ?? [];
    });
  }

  close(): void {
    this.#client.destroy();
  }

  /** `send` gives back what DynamoDB left unprocessed. */
  async #drain<T>(requests: T[], send: (batch: T[]) => Promise<T[]>): Promise<void> {
    for (let start = 0; start < requests.length; start += BATCH_ITEMS) {
      let batch = requests.slice(start, start + BATCH_ITEMS);
      let stalled = 0;
      await poll(pauses(25, 2000), async () => {
        const left = await send(batch);
        stalled = left.length === batch.length ? stalled + 1 : 0;
        if (stalled === THROTTLED_ROUNDS) throw busy(this.name, "DynamoDB keeps leaving items unprocessed.");
        batch = left;
        return left.length > 0 ? new Again() : undefined;
      });
    }
  }

  async #call<T>(send: (options: { abortSignal: AbortSignal }) => Promise<T>): Promise<T> {
    const controller = new AbortController();
    try {
      const limit = { ms: DEADLINE_MS, store: this.name, abandon: () => controller.abort() };
      return await within(send({ abortSignal: controller.signal }), limit);
    } catch (error) {
      throw explain(error, this.name);
    }
  }
}
