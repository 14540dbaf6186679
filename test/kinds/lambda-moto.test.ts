import { randomUUID } from "node:crypto";
import { IAM } from "@aws-sdk/client-iam";
import { Lambda } from "@aws-sdk/client-lambda";
import { expect, test } from "vitest";
import { migrationFiles } from "../support/app.js";
import { tempProject } from "../support/project.js";
import { serverUrl } from "../support/servers.js";

const endpoint = serverUrl("moto");

/** A ZIP file with no entries. */
const ZipFile = Buffer.concat([Buffer.from("PK\x05\x06"), Buffer.alloc(18)]);

test.runIf(endpoint)("moto takes the calls for a trigger and a subscribed function, up and down", async () => {
  const name = `t${randomUUID().slice(0, 8)}`;
  const lambda = new Lambda({ endpoint, region: "us-east-1" });
  const trust = { Effect: "Allow", Principal: { Service: "lambda.amazonaws.com" }, Action: "sts:AssumeRole" };
  const AssumeRolePolicyDocument = JSON.stringify({ Version: "2012-10-17", Statement: [trust] });
  const { Role } = await new IAM({ endpoint, region: "us-east-1" }).createRole({
    RoleName: name,
    AssumeRolePolicyDocument,
  });
  await lambda.createFunction({
    FunctionName: name,
    Role: Role?.Arn,
    Runtime: "nodejs20.x",
    Handler: "a.b",
    Code: { ZipFile },
  });
  const ends = { queue: "jobs", function: name };
  const migrations = [
    [
      { createTopic: "orders" },
      { createQueue: "jobs" },
      { grant: { role: name, consume: ["jobs"] } },
      { createTrigger: { ...ends, maximumConcurrency: 5, filterCriteria: { body: { type: ["paid"] } } } },
      { subscribe: { topic: "orders", function: name } },
    ],
    [{ updateTrigger: { ...ends, batchSize: 3 } }],
  ];
  const config = { app: name, naming: "{app}-{name}" };
  const project = tempProject(
    { "fanout.yml": config, ...migrationFiles(migrations) },
    { AWS_ENDPOINT_URL: endpoint, AWS_REGION: "us-east-1" },
  );
  const succeeds = async (...args) => {
    const { exitCode, stdout, stderr } = await project.run(...args);
    expect(exitCode, stdout + stderr).toBe(0);
  };
  const mappings = async () =>
    (await lambda.listEventSourceMappings({})).EventSourceMappings.filter(({ FunctionArn }) =>
      FunctionArn.endsWith(name),
    );

  await succeeds("migrate", "--to", "1");
  await succeeds("migrate");
  expect(await mappings()).toMatchObject([{ BatchSize: 3, ScalingConfig: { MaximumConcurrency: 5 } }]);
  expect((await lambda.getPolicy({ FunctionName: name })).Policy).toContain(`${name}-orders`);
  await succeeds("drift");
  await succeeds("rollback", "--all");

  expect(await mappings()).toEqual([]);
  await expect(lambda.getPolicy({ FunctionName: name })).rejects.toMatchObject({ name: "ResourceNotFoundException" });
});
