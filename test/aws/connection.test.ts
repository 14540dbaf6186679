import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { PublishCommand } from "@aws-sdk/client-sns";
import { ReceiveMessageCommand, SendMessageBatchCommand, SendMessageCommand } from "@aws-sdk/client-sqs";
import { describe, expect, test, vi } from "vitest";
import { judgeEndpoint } from "../../src/aws/endpoint.js";
import { strictApp } from "../support/app.js";
import { REPOSITORY } from "../support/project.js";
import { connected, setEnv, startSignIn, useProfile } from "./support.js";

describe("endpoints", () => {
  test("every domain that the SDK knows is AWS, whatever the setting says", () => {
    const table = `${REPOSITORY}/node_modules/@aws-sdk/core/dist-es/submodules/client/util-endpoints/lib/aws/partitions.js`;
    const domains = [...readFileSync(table, "utf8").matchAll(/dnsSuffix": "(.*)"/gi)].map(([, domain]) => domain);
    setEnv({ FANOUT_ENDPOINT_IS: "emulator" });
    expect(domains.length).toBeGreaterThan(13);
    const endpoints = domains.flatMap((domain) => [
      `https://sqs.region.${domain}`,
      `https://vpce-1.sqs.region.vpce.${domain.toUpperCase()}.:8443/`,
    ]);
    expect(endpoints.filter((endpoint) => judgeEndpoint(endpoint).emulated)).toEqual([]);
  });

  test.each(["http://localhost:4566", "https://sqs.amazonaws.com.example.test", "https://notamazonaws.com"])(
    "%s is an emulator, unless it is said to be AWS",
    (endpoint) => {
      expect(judgeEndpoint(endpoint).emulated).toBe(true);
      setEnv({ FANOUT_ENDPOINT_IS: "AWS" });
      expect(judgeEndpoint(endpoint).emulated).toBe(false);
      setEnv({ FANOUT_ENDPOINT_IS: "real" });
      expect(() => judgeEndpoint(endpoint)).toThrow('FANOUT_ENDPOINT_IS is "real"');
    },
  );

  test.each([
    ["", 1, false],
    ["emulator", 0, false],
    ["aws", 0, true],
  ])("with FANOUT_ENDPOINT_IS=%j, a deletion warns %i times, and waits: %s", async (kind, warnings, waits) => {
    setEnv({ FANOUT_ENDPOINT_IS: kind });
    const shop = [
      { createTopic: "orders" },
      { createQueue: "billing" },
      { subscribe: { topic: "orders", queue: "billing" } },
    ];
    const app = await strictApp([shop], { asAws: false });
    const expected = Array(warnings).fill(expect.stringContaining("safety waits are off"));
    expect((await app.migrate()).warnings).toEqual([]);
    app.later();
    app.add([{ unsubscribe: { topic: "orders", queue: "billing" } }]);
    expect((await app.plan()).warnings).toEqual(expected);
    const start = app.aws.clock.now();
    expect((await app.rollback()).warnings).toEqual(expected);
    expect(app.aws.clock.now() - start >= 60_000).toBe(waits);
  });
});

describe("profiles", () => {
  test.each([
    [undefined, undefined, "", "eu-west-1", ""],
    [undefined, "", "", "eu-west-1", ""],
    [undefined, "us-east-2", "", "us-east-2", ""],
    [undefined, undefined, "region=eu-west-1", "eu-west-1", ""],
    [undefined, undefined, "region=us-west-2", "us-west-2", "The AWS CLI would use eu-west-1"],
    ["ap-south-1", undefined, "region=us-west-2", "ap-south-1", ""],
  ])(
    "AWS_DEFAULT_REGION beside %j, AWS_REGION %j and %j gives %s",
    async (region, AWS_REGION, line, chosen, warning) => {
      await startSignIn();
      useProfile(`aws_access_key_id=a\naws_secret_access_key=b\n${line}`);
      setEnv({ AWS_REGION, AWS_DEFAULT_REGION: "eu-west-1" });
      const { aws, warnings } = await connected({ region });
      expect(aws.region).toBe(chosen);
      expect(warnings).toEqual(warning ? [expect.stringContaining(warning)] : []);
    },
  );

  test("credentials that the AWS CLI would not choose get a warning", async () => {
    await startSignIn();
    useProfile("aws_access_key_id=a\naws_secret_access_key=b");
    setEnv({ AWS_ACCESS_KEY_ID: "other" });
    expect((await connected()).warnings).toEqual([expect.stringContaining("would use AWS_ACCESS_KEY_ID")]);
  });

  const MFA = "role_arn=arn:aws:iam::111111111111:role/deploy\nsource_profile=base\nmfa_serial=my-phone";

  test("an MFA code is asked for once, however many connections a command makes", async () => {
    const target = await startSignIn();
    useProfile(MFA);
    const askMfaCode = vi.fn(async () => "123456");
    await connected({ askMfaCode });
    await connected({ askMfaCode, region: "eu-west-1" });
    expect(askMfaCode.mock.calls).toEqual([["my-phone"]]);
    expect(target.actions()).toEqual(["AssumeRole", "GetCallerIdentity", "GetCallerIdentity"]);
    expect(target.calls[0].body).toContain("TokenCode=123456");
  });

  test("without a terminal, mfa_serial is named with the way out", async () => {
    await startSignIn();
    useProfile(MFA);
    await expect(connected()).rejects.toMatchObject({
      code: "no-credentials",
      message: expect.stringMatching(/mfa_serial.*my-phone/),
      hint: expect.stringContaining("export-credentials"),
    });
  });
});

describe("KMS", () => {
  const QueueUrl = "http://127.0.0.1:1/111111111111/billing";
  const attributes = { body: JSON.stringify({ Attributes: { KmsMasterKeyId: "alias/orders" } }) };
  const sqsError = (name: string, code: string, message: string) => ({
    status: 400,
    headers: { "x-amzn-query-error": `${code};Sender` },
    body: JSON.stringify({ __type: `com.amazonaws.sqs#${name}`, message }),
  });
  const keyArn = "arn:aws:kms:us-east-1:111111111111:key/1234";

  test.each([
    ["KmsAccessDenied", "KMS.AccessDeniedException", "No.", "access-denied", "kms:Decrypt on the KMS key alias/orders"],
    ["AccessDenied", "AccessDenied", `may not perform: kms:Decrypt on ${keyArn}`, "access-denied", `key ${keyArn}:`],
    ["KmsDisabled", "KMS.DisabledException", "Disabled.", "aws-rejected", "could not use the KMS key alias/orders"],
  ])("%s on receive names the key", async (name, wireCode, said, code, words) => {
    await startSignIn({ ReceiveMessage: sqsError(name, wireCode, said), GetQueueAttributes: attributes });
    const receiving = (await connected()).aws.sqs().send(new ReceiveMessageCommand({ QueueUrl }));
    await expect(receiving).rejects.toMatchObject({ code, message: expect.stringContaining(words) });
  });

  test("a send names KMS even when the key cannot be looked up", async () => {
    await startSignIn({
      SendMessage: sqsError("KmsAccessDenied", "KMS.AccessDeniedException", "No."),
      GetQueueAttributes: sqsError("AccessDenied", "AccessDenied", "No."),
    });
    const sending = (await connected()).aws.sqs().send(new SendMessageCommand({ QueueUrl, MessageBody: "a" }));
    await expect(sending).rejects.toThrow("needs kms:GenerateDataKey and kms:Decrypt on its KMS key");
  });

  test("a batch's failed entry and a publish name the key", async () => {
    const entry = "<entry><key>KmsMasterKeyId</key><value>alias/topic</value></entry>";
    await startSignIn({
      SendMessageBatch: { body: '{"Failed":[{"Id":"1","Code":"KMS.AccessDeniedException","Message":"No."}]}' },
      GetQueueAttributes: attributes,
      Publish: { status: 400, body: "<ErrorResponse><Error><Code>KMSAccessDenied</Code></Error></ErrorResponse>" },
      GetTopicAttributes: {
        body: `<R><GetTopicAttributesResult><Attributes>${entry}</Attributes></GetTopicAttributesResult></R>`,
      },
    });
    const { aws } = await connected();
    const Entries = [{ Id: "1", MessageBody: "a" }];
    const { Failed } = await aws.sqs().send(new SendMessageBatchCommand({ QueueUrl, Entries }));
    expect(Failed[0].Message).toBe("No. (KMS key alias/orders)");
    const publishing = aws.sns().send(new PublishCommand({ TopicArn: "arn:aws:sns:us-east-1:1:t", Message: "a" }));
    await expect(publishing).rejects.toThrow("on the KMS key alias/topic");
  });
});

test("the executable runs on the oldest Node in `engines`, and gives an older one a single line", () => {
  const oldest = JSON.parse(readFileSync(`${REPOSITORY}/package.json`, "utf8")).engines.node.slice(2);
  const runAs = (version: string) => {
    const pretend = `data:text/javascript,Object.defineProperty(process.versions, "node", { value: "${version}" })`;
    return spawnSync(process.execPath, ["--import", pretend, `${REPOSITORY}/bin/fanout.js`, "--version"], {
      encoding: "utf8",
    });
  };
  expect(runAs(`${oldest}.0`).status).toBe(0);
  const stderr = `Error: Fanout needs Node ${oldest} or newer, and this is Node 20.2.0.\n`;
  expect(runAs("20.2.0")).toMatchObject({ status: 1, stdout: "", stderr });
});
