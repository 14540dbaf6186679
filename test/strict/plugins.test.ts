import { Lambda } from "@aws-sdk/client-lambda";
import { S3 } from "@aws-sdk/client-s3";
import { expect, onTestFinished, test } from "vitest";
import { onlooker } from "../support/app.js";
import { AwsError } from "../support/strict/errors.js";
import { startStrictAws } from "../support/strict/index.js";
import { deliverFrom } from "../support/strict/publish.js";
import { PLUGINS } from "../support/strict/services.js";

/** Serves the plugin ahead of any other of its service, and gives a client that is treated like the product. */
async function serving(plugin) {
  const aws = await startStrictAws();
  PLUGINS.unshift(plugin);
  onTestFinished(() => {
    PLUGINS.shift();
    return aws.close();
  });
  const credentials = { accessKeyId: "test", secretAccessKey: "test" };
  return { aws, client: plugin.client({ endpoint: aws.endpoint, region: aws.region, maxAttempts: 1, credentials }) };
}

test("REST-JSON gives a handler the path, the query and the body, and keeps to the rate", async () => {
  const { aws, client } = await serving({
    service: "lambda",
    protocol: "rest-json",
    routes: { AddPermission: "POST /2015-03-31/functions/{FunctionName}/policy" },
    handlers: { AddPermission: ({ StatementId }) => ({ $status: 201, Statement: StatementId }) },
    client: (config) => new Lambda(config),
    rateOf: () => 1,
  });
  const input = { FunctionName: "a:b", Qualifier: "live", StatementId: "one", Action: "x", Principal: "y" };
  expect(await client.addPermission(input)).toMatchObject({ Statement: "one", $metadata: { httpStatusCode: 201 } });
  expect(aws.calls).toMatchObject([{ service: "lambda", action: "AddPermission", input, write: true }]);
  await expect(client.addPermission(input)).rejects.toMatchObject({ name: "TooManyRequestsException" });
});

test("REST-XML reads back what it was sent, and names its errors", async () => {
  const documents = new Map();
  const { client } = await serving({
    service: "s3",
    protocol: "rest-xml",
    routes: { Put: "PUT /{Bucket}?notification", Get: "GET /{Bucket}?notification" },
    handlers: {
      Put: ({ Bucket, NotificationConfiguration }) => void documents.set(Bucket, { NotificationConfiguration }),
      Get: ({ Bucket }) => documents.get(Bucket) ?? new AwsError("NoSuchBucket", "There is none.", 404),
    },
    client: (config) => new S3(config),
  });
  const QueueConfigurations = [{ Id: "a&b", QueueArn: "arn", Events: ["s3:ObjectCreated:*", "s3:ObjectRemoved:*"] }];
  await client.putBucketNotificationConfiguration({
    Bucket: "photos",
    NotificationConfiguration: { QueueConfigurations },
  });
  expect(await client.getBucketNotificationConfiguration({ Bucket: "photos" })).toMatchObject({ QueueConfigurations });
  await expect(client.getBucketNotificationConfiguration({ Bucket: "other" })).rejects.toMatchObject({
    name: "NoSuchBucket",
  });
});

test("a service delivers only where the policy admits it and its source", async () => {
  const QueueArn = "arn:aws:sqs:us-east-1:000000000000:resize";
  const { aws, client } = await serving({
    service: "s3",
    protocol: "rest-xml",
    routes: { PutObject: "PUT /{Bucket}/{Key+}" },
    handlers: {
      PutObject({ Bucket, Key }, context) {
        const sender = { principal: "s3.amazonaws.com", sourceArn: `arn:aws:s3:::${Bucket}` };
        deliverFrom(sender, QueueArn, { Message: `${Bucket}/${Key}` }, context);
      },
    },
    client: (config) => new S3(config),
  });
  const Statement = {
    Effect: "Allow",
    Principal: { Service: "s3.amazonaws.com" },
    Action: "sqs:SendMessage",
    Condition: { ArnEquals: { "aws:SourceArn": "arn:aws:s3:::photos" } },
  };
  await aws.sqs.createQueue({ QueueName: "resize", Attributes: { Policy: JSON.stringify({ Statement }) } });
  for (const Bucket of ["photos", "other"]) await client.putObject({ Bucket, Key: "in/cat.png", Body: "cat" });
  expect(await onlooker(aws).take("resize")).toEqual(["photos/in/cat.png"]);
});
