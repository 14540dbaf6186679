import { expect } from "vitest";
import { fold } from "../../src/migration/fold.js";
import { parseMigration } from "../../src/migration/read.js";
import type { Scope } from "../../src/topology/model.js";

export const SCOPE: Scope = {
  app: "shop",
  env: "dev",
  naming: "{env}-{name}",
  vars: {},
  partition: "aws",
  region: "eu-west-1",
  account: "111111111111",
};

/** A migration's text, from operations in YAML. */
export function up(...operations: string[]) {
  return `up:\n${operations.map((operation) => `  - ${operation}\n`).join("")}`;
}

/** Reads and folds texts as the migrations 1, 2, 3 and so on. */
export function folded(texts: string | string[], scope: Partial<Scope> = {}) {
  const read = [texts].flat().map((text, index) => parseMigration(text, `${index + 1}_test.yml`));
  const migrations = read.flatMap(({ migration }) => migration ?? []);
  const { model, findings } = fold(migrations, { ...SCOPE, ...scope });
  return { migrations, model, findings: [...read.flatMap((each) => each.findings), ...findings] };
}

export function modelOf(texts: string | string[], scope: Partial<Scope> = {}) {
  const { model, findings } = folded(texts, scope);
  expect(findings).toEqual([]);
  return model;
}

/** Plain data, less where and when each thing was said. */
export function meaning(value: unknown) {
  const skipped = ["origin", "origins", "created"];
  const text = JSON.stringify(value, (key, member) =>
    skipped.includes(key) ? undefined : member instanceof Map ? Object.fromEntries(member) : member,
  );
  return JSON.parse(text);
}

/** Uses most of what a migration can say. */
export const SAMPLE = `description: Orders
up:
  - createTopic: { name: orders, fifo: true, contentBasedDeduplication: true }
  - createQueue:
      name: billing
      fifo: true
      visibilityTimeout: 2m
      maximumMessageSize: 256KiB
      tags: { team: café }
      deadLetter: { maxReceiveCount: 5 }
      policy:
        - { Effect: Allow, Principal: { AWS: "012345678901" }, Action: sqs:SendMessage }
  - createQueue: { name: "audit-\${env}", only: [dev] }
  - subscribe:
      topic: orders
      queue: billing
      rawMessageDelivery: true
      filterPolicyScope: MessageBody
      filterPolicy: { type: [paid], total: [{ numeric: [">", 0] }] }
  - grant: { role: worker, consume: [billing] }
`;
