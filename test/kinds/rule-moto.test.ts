import { EventBridge } from "@aws-sdk/client-eventbridge";
import { expect, test, vi } from "vitest";
import { drift } from "../../src/api/drift.js";
import { migrate } from "../../src/api/migrate.js";
import { rollback } from "../../src/api/rollback.js";
import { migrationFiles } from "../support/app.js";
import { tempProject } from "../support/project.js";
import { serverUrl } from "../support/servers.js";
import { uniqueName } from "../support/stores.js";
import { change, rule } from "./events.js";

const endpoint = serverUrl("moto");

test.skipIf(!endpoint)("moto takes a rule's calls, and shows what was written", async () => {
  vi.stubEnv("AWS_ENDPOINT_URL", endpoint);
  vi.stubEnv("AWS_REGION", "us-east-1");
  const events = new EventBridge({ endpoint, region: "us-east-1" });
  const env = uniqueName();
  const settings = { deadLetter: "undelivered", retryPolicy: { maximumRetryAttempts: 3 }, inputPath: "$.detail" };
  const { root } = tempProject({
    "fanout.yml": { app: "shop", naming: "{env}-{name}" },
    ...migrationFiles([
      [
        { createQueue: "old" },
        { createQueue: "undelivered" },
        rule([{ queue: "old", ...settings }], { eventBus: env }),
      ],
      [{ createQueue: "new" }, change({ targets: [{ queue: "new" }], tags: { a: "1" } }), { deleteQueue: "old" }],
    ]),
  });
  const options = { cwd: root, env };
  const targets = () => events.listTargetsByRule({ Rule: `${env}-payouts`, EventBusName: env });
  await expect(migrate(options)).rejects.toThrow(`The event bus ${env} does not exist`);
  await events.createEventBus({ Name: env });

  await migrate({ ...options, to: "1" });
  expect((await targets()).Targets).toMatchObject([
    { InputPath: "$.detail", RetryPolicy: { MaximumRetryAttempts: 3 } },
  ]);
  await migrate(options);
  expect((await targets()).Targets).toEqual([{ Id: "fanout-old", Arn: expect.stringMatching(/-new$/) }]);
  expect(await drift(options)).toMatchObject({ changes: [] });

  await rollback({ ...options, all: true });
  expect((await events.listRules({ EventBusName: env })).Rules).toEqual([]);
});
