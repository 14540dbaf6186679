import { CloudFormation } from "@aws-sdk/client-cloudformation";
import { S3 } from "@aws-sdk/client-s3";
import { expect, test, vi } from "vitest";
import { baseline } from "../../src/api/baseline.js";
import { drift } from "../../src/api/drift.js";
import { importEstate } from "../../src/api/import.js";
import { tempProject } from "../support/project.js";
import { serverUrl } from "../support/servers.js";
import { uniqueName } from "../support/stores.js";

const endpoint = serverUrl("moto");

const NESTED = `Resources:
  AuditQueue4A7E3555: { Type: AWS::SQS::Queue }
`;

const template = (nested: string, seconds: number) => `Resources:
  Orders: { Type: AWS::SNS::Topic, DeletionPolicy: Retain }
  Billing:
    Type: AWS::SQS::Queue
    DeletionPolicy: Retain
    Properties: { VisibilityTimeout: ${seconds} }
  Audit: { Type: AWS::CloudFormation::Stack, Properties: { TemplateURL: "${nested}" } }
Outputs:
  Url: { Value: !Ref Billing }
`;

test.skipIf(!endpoint)("two stacks with generated names and a nested stack move in as one migration", async () => {
  vi.stubEnv("AWS_ENDPOINT_URL", endpoint);
  vi.stubEnv("AWS_REGION", "us-east-1");
  const config = { endpoint, region: "us-east-1" };
  const [Bucket, live, staging] = [uniqueName(), uniqueName(), uniqueName()].map((name) => name.replaceAll("_", "-"));
  const s3 = new S3({ ...config, forcePathStyle: true });
  await s3.createBucket({ Bucket });
  await s3.putObject({ Bucket, Key: "nested.yml", Body: NESTED });
  const nested = `https://s3.amazonaws.com/${Bucket}/nested.yml`;
  for (const [env, seconds] of [
    [live, 300],
    [staging, 60],
  ]) {
    await new CloudFormation(config).createStack({ StackName: `${env}-shop`, TemplateBody: template(nested, seconds) });
  }
  const { root: cwd } = tempProject({ "fanout.yml": { app: "shop", environments: { [live]: {}, [staging]: {} } } });
  const from = (env: string, more = {}) =>
    importEstate({ cwd, env, from: "cloudformation", path: `${env}-shop`, ...more });

  await expect(from(live, { path: "nothing" })).rejects.toMatchObject({
    code: "not-found",
    message: expect.stringContaining("no stack nothing"),
  });
  const { findings } = await from(live);
  const { migrations, vars } = await from(staging, { merge: true });

  expect(findings.find(({ rule }) => rule === "not-retained").message).toMatch(
    /stack: Audit\/AuditQueue4A7E3555 \(AWS::SQS::Queue\)\.$/,
  );
  expect(migrations[0].text).not.toContain("only:");
  expect(vars[staging]).toMatchObject({
    billing_visibilityTimeout: "1m",
    audit_queue_physicalName: expect.any(String),
  });
  for (const env of [live, staging]) {
    expect((await baseline({ cwd, env })).resources).toHaveLength(3);
    expect(await drift({ cwd, env })).toMatchObject({ changes: [], broken: [] });
  }
});
