import { IAM } from "@aws-sdk/client-iam";
import type { SQS } from "@aws-sdk/client-sqs";
import { onTestFinished } from "vitest";
import { openSandbox } from "../../src/sandbox/open.js";
import { clientsFor } from "../support/emulator.js";
import { tempProject } from "../support/project.js";

export const queueArn = (name: string) => `arn:aws:sqs:us-east-1:000000000000:${name}`;
export const topicArn = (name: string) => `arn:aws:sns:us-east-1:000000000000:${name}`;

/** A sandbox that closes with the test at the latest, and clients of the test's own. */
export async function open(root = tempProject().root) {
  const sandbox = await openSandbox(root, {});
  onTestFinished(sandbox.close);
  const { endpoint, region } = sandbox;
  return { ...sandbox, ...clientsFor(endpoint), iam: new IAM({ endpoint, region }), root };
}

/** Takes every visible message, and returns the bodies in the order received. */
export async function drain(sqs: SQS, QueueName: string) {
  const { QueueUrl } = await sqs.getQueueUrl({ QueueName });
  const bodies = [];
  for (;;) {
    const { Messages = [] } = await sqs.receiveMessage({ QueueUrl, MaxNumberOfMessages: 10, WaitTimeSeconds: 0 });
    if (Messages.length === 0) return bodies;
    for (const { Body, ReceiptHandle } of Messages) {
      bodies.push(Body);
      await sqs.deleteMessage({ QueueUrl, ReceiptHandle });
    }
  }
}
