import { SNS } from "@aws-sdk/client-sns";
import { SQS } from "@aws-sdk/client-sqs";
import { buildApp } from "fauxqs";

/** Clients of the test's own, so that it never sees AWS through the code under test. */
export function clientsFor(endpoint: string, region = "us-east-1") {
  return {
    sns: new SNS({ endpoint, region }),
    sqs: new SQS({ endpoint, region, useQueueUrlAsEndpoint: false }),
  };
}

/** An empty fauxqs on loopback, in this process. */
export async function startEmulator() {
  const app = buildApp({ logger: false });
  const endpoint = await app.listen({ port: 0, host: "127.0.0.1" });
  return { endpoint, account: "000000000000", ...clientsFor(endpoint), close: () => app.close() };
}
