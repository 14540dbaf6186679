import { randomUUID } from "node:crypto";
import { CloudWatch } from "@aws-sdk/client-cloudwatch";
import { SSM } from "@aws-sdk/client-ssm";
import { expect, test, vi } from "vitest";
import { drift } from "../../src/api/drift.js";
import { migrate } from "../../src/api/migrate.js";
import { rollback } from "../../src/api/rollback.js";
import { keptFromAws } from "../../src/aws/lacking.js";
import { migrationFiles } from "../support/app.js";
import { tempProject } from "../support/project.js";
import { serverUrl } from "../support/servers.js";

const moto = serverUrl("moto");

test("beside an emulator, a service without an endpoint of its own sends nothing", async () => {
  vi.stubEnv("AWS_ENDPOINT_URL", undefined);
  const handle = vi.fn().mockRejectedValue(new Error("sent"));
  const client = () => keptFromAws(new SSM({ requestHandler: { handle }, maxAttempts: 1 }), "ssm");

  await expect(client().getParameter({ Name: "a" })).rejects.toMatchObject({ code: "aws-unreachable" });
  expect(handle).not.toHaveBeenCalled();
  vi.stubEnv("AWS_ENDPOINT_URL_SSM", "http://127.0.0.1:1");
  await expect(client().getParameter({ Name: "a" })).rejects.toThrow("sent");
});

test.skipIf(!moto)("moto takes the calls for alarms and parameters", async () => {
  vi.stubEnv("AWS_ENDPOINT_URL", moto);
  const env = `t${randomUUID().slice(0, 8)}`;
  const path = `/${env}/billing`;
  const history = [
    [
      { createTopic: "ops" },
      { createQueue: "billing" },
      { createAlarm: { name: "slow", queue: "billing", when: "stalled", notify: ["ops"], tags: { team: "a" } } },
      { createParameter: { path, queue: "billing", tags: { team: "a" } } },
    ],
    [
      { updateAlarm: { name: "slow", threshold: "1h", tags: { team: null, cost: "b" } } },
      { updateParameter: { path, value: "name", tags: { team: null, cost: "b" } } },
    ],
  ];
  const options = { cwd: tempProject({ "fanout.yml": { app: "shop" }, ...migrationFiles(history) }).root, env };
  const alarms = async () => (await new CloudWatch().describeAlarms({ AlarmNames: [`${env}-slow`] })).MetricAlarms;

  await migrate({ ...options, to: "1" });
  await migrate(options);
  expect(await alarms()).toMatchObject([{ MetricName: "ApproximateAgeOfOldestMessage", Threshold: 3600 }]);
  expect((await new SSM().getParameter({ Name: path })).Parameter?.Value).toBe(`${env}-billing`);
  expect((await drift(options)).changes).toEqual([]);
  await rollback({ ...options, all: true });
  expect(await alarms()).toEqual([]);
});
