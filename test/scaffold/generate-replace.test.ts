import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { generate } from "../../src/api/generate.js";
import { up } from "../migration/support.js";
import { resourcesOf } from "../outline/support.js";
import { tempProject } from "../support/project.js";

const WHOLE_PATH = up(
  "createTopic: orders",
  "createTopic: ops",
  "setDefaults: { alarm: { notify: [ops] } }",
  "createQueue: { name: billing, visibilityTimeout: 2m, deadLetter: { maxReceiveCount: 5, alarm: {} } }",
  "createQueue: audit",
  'subscribe: { topic: orders, queue: billing, filterPolicy: { type: [paid], stage: "${env}" } }',
  'subscribe: { topic: orders, function: "${env}-audit" }',
  "updateSubscription: { topic: orders, queue: billing, addToFilter: { type: [refunded], stage: [all] } }",
  'updateQueue: { name: billing, addStatements: { Sid: Partner, Effect: Allow, Principal: { AWS: "${account}" }, Action: sqs:SendMessage } }',
  'createTrigger: { queue: billing, function: "${env}-billing", batchSize: 5 }',
  'createNotification: { name: scans, bucket: "${env}-scans", events: ["s3:ObjectCreated:*"], queue: billing }',
  "createRule: { name: payouts, eventPattern: { source: [bank] }, targets: [{ queue: billing }, { topic: orders, deadLetter: billing-dlq }] }",
  "createAlarm: { name: stalled, queue: billing, when: stalled, threshold: 20m }",
  'createParameter: { path: "/${env}/url", queue: billing }',
  'createParameter: { path: "/${env}/topic", topic: orders }',
  'grant: { role: "${env}-worker", publish: [orders, audit], consume: [billing] }',
);

async function replacing(replace: string, production = "{}") {
  const config = `{ app: shop, environments: { dev: {}, production: ${production}, pr-*: {} } }`;
  const { root: cwd } = tempProject({ "fanout.yml": config, "migrations/1_first.yml": WHOLE_PATH });
  const { file, second } = await generate({ cwd, name: "next", replace });
  return [file, ...(second ? [second.file] : [])].map((each) => readFileSync(join(cwd, each), "utf8"));
}

function held(texts: string[], env: string) {
  return JSON.stringify(resourcesOf([WHOLE_PATH, ...texts], { env }));
}

test("a queue's replacement carries over all that is attached to it", async () => {
  const texts = await replacing("billing");
  expect(texts[0]?.replace(/^.*\n/, "")).toMatchInlineSnapshot(`
    "# Consumers must switch to the new queue. Its URL and ARN differ, so check any policy
    # statement here, and anything outside these migrations, that names the old one.

    description: Next
    up:
      # The new queue starts as a copy of the old one. Make your changes here.
      - createQueue:
          name: billing-v2
          visibilityTimeout: 2m
          policy:
            - Sid: Partner
              Effect: Allow
              Principal: { AWS: "\${account}" }
              Action: sqs:SendMessage
          deadLetter: { maxReceiveCount: 5, alarm: {} }

      # It gets the same messages and the same access.
      - subscribe:
          topic: orders
          queue: billing-v2
          filterPolicy: { type: [ paid, refunded ], stage: [ "\${env}", all ] }
      - grant: { role: "\${env}-worker", consume: [ billing-v2 ] }
      - createTrigger: { queue: billing-v2, function: "\${env}-billing", batchSize: 5 }

      # What pointed at the old queue points at the new one.
      - updateNotification: { name: scans, queue: billing-v2 }
      - updateRule:
          name: payouts
          targets:
            - { queue: billing-v2 }
            - { topic: orders, deadLetter: { queue: billing-v2-dlq } }
      - updateAlarm: { name: stalled, queue: billing-v2 }
      - updateParameter: { path: "/\${env}/url", queue: billing-v2 }

      # Once the new routes deliver, the old ones are cut.
      - deleteTrigger: { queue: billing, function: "\${env}-billing" }
      - revoke: { role: "\${env}-worker", consume: [ billing ] }
      - unsubscribe: { topic: orders, queue: billing }

      # The old queue is deleted only after its messages have moved.
      - deleteQueue: { name: billing, moveMessagesTo: billing-v2 }
    "
  `);
  for (const env of ["dev", "pr-7"])
    expect(held(texts, env)).not.toMatch(new RegExp(`:sqs:[^" ]*:${env}-billing(?!-v2)`));
});

test("a topic's replacement adds in one migration, and removes in another", async () => {
  const texts = await replacing("topic:orders", "{ strict: true }");
  expect(texts.map((text) => text.replace(/^.*\n/, "")).join("---\n")).toMatchInlineSnapshot(`
    "# The first of two. Apply this one, have other people subscribe to the new topic, and then switch
    # every publisher. Its ARN differs, so check any policy statement that names the old one.

    description: Next
    up:
      # The new topic starts as a copy of the old one. Make your changes here.
      - createTopic: orders-v2

      # It gets the same subscribers and the same access.
      - subscribe:
          topic: orders-v2
          queue: billing
          filterPolicy: { type: [ paid, refunded ], stage: [ "\${env}", all ] }
      - subscribe: { topic: orders-v2, function: "\${env}-audit" }
      - grant: { role: "\${env}-worker", publish: [ orders-v2 ] }

      # What pointed at the old topic points at the new one.
      - updateParameter: { path: "/\${env}/topic", topic: orders-v2 }
    ---
    # The second of two. Keep it out of a deploy until no application publishes to the old topic,
    # and other people's subscriptions have moved.

    description: Next remove old
    allow: [ lost-delivery ]
    up:
      # What pointed at the old topic points at the new one.
      - updateRule:
          name: payouts
          targets:
            - { queue: billing }
            - { topic: orders-v2, deadLetter: { queue: billing-dlq } }

      # Nothing publishes to the old topic any more, so its routes can go.
      - revoke: { role: "\${env}-worker", publish: [ orders ] }
      - unsubscribe: { topic: orders, queue: billing }
      - unsubscribe: { topic: orders, function: "\${env}-audit" }

      # Other people's subscriptions go with it.
      - deleteTopic: orders
    "
  `);
  const oldTopic = /:dev-orders(?!-v2)/;
  expect(held(texts.slice(0, 1), "dev")).toMatch(oldTopic);
  expect(held(texts, "dev")).not.toMatch(oldTopic);
  expect((await replacing("topic:orders"))[1]).not.toContain("allow:");
});
