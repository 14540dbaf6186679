import { randomBytes } from "node:crypto";
import { DynamoDB } from "@aws-sdk/client-dynamodb";
import knex from "knex";
import { onTestFinished } from "vitest";
import { sqliteConfig } from "../../src/state/sqlite-client.js";
import { strictEndpoint } from "./dynamodb.js";
import { tempProject } from "./project.js";
import { serverUrl } from "./servers.js";

export type SqlKind = "sqlite" | "postgres" | "mysql";
export type StoreKind = SqlKind | "dynamodb";

const SERVERS = { postgres: "postgres", mysql: "mysql", dynamodb: "moto" } as const;

/** The kinds whose servers are there, for `describe.each`. */
export const STORE_KINDS = (["sqlite", "postgres", "mysql", "dynamodb"] as const).filter(
  (kind) => kind === "sqlite" || serverUrl(SERVERS[kind]),
);

export const uniqueName = () => `fanout_test_${randomBytes(6).toString("hex")}`;

/** An empty store that lasts as long as the test. `env` points the executable at it. */
export async function freshStore(kind: StoreKind): Promise<{ url: string; env: Record<string, string> }> {
  const at = (url: string, env = {}) => ({ url, env: { FANOUT_STATE: url, ...env } });
  if (kind === "sqlite") return at(`sqlite:${tempProject().root}/state/state.db`);
  const name = uniqueName();
  const server = serverUrl(SERVERS[kind]) as string;
  if (kind === "dynamodb") {
    onTestFinished(async () => {
      await new DynamoDB({ endpoint: server }).deleteTable({ TableName: name }).catch((error) => {
        if (error.name !== "ResourceNotFoundException") throw error;
      });
    });
    return at(`dynamodb:${name}`, { AWS_ENDPOINT_URL_DYNAMODB: await strictEndpoint() });
  }
  const admin = sqlClient(server);
  const url = new URL(server);
  if (kind === "postgres") {
    // A schema is made in a fraction of the time that a database takes.
    await admin.raw(`create schema ${name}`);
    onTestFinished(async () => void (await admin.raw(`drop schema ${name} cascade`)));
    url.searchParams.set("options", `-csearch_path=${name}`);
  } else {
    // The least helpful defaults: no Unicode, and blind to case.
    await admin.raw(`create database ${name} character set latin1`);
    onTestFinished(async () => void (await admin.raw(`drop database ${name}`)));
    url.pathname = name;
  }
  return at(url.href);
}

/** A connection of the test's own to a SQL store, closed when the test ends. */
export function sqlClient(url: string) {
  const pool = { min: 0, max: 1 };
  const client = url.startsWith("sqlite:")
    ? knex(sqliteConfig(url.slice("sqlite:".length)))
    : url.startsWith("mysql:")
      ? knex({ client: "mysql2", connection: { uri: url, multipleStatements: true }, pool })
      : knex({ client: "pg", connection: { connectionString: url }, pool });
  onTestFinished(() => client.destroy());
  return client;
}
