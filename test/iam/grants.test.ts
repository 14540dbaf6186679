import { IAM } from "@aws-sdk/client-iam";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { migrate } from "../../src/api/migrate.js";
import { rollback } from "../../src/api/rollback.js";
import { grantPolicyName } from "../../src/kinds/grant/policy.js";
import { migrationFiles, strictApp } from "../support/app.js";
import { tempProject } from "../support/project.js";
import { serverUrl } from "../support/servers.js";
import { uniqueName } from "../support/stores.js";
import { KEY, type Policy } from "./support.js";

const ASSUMABLE = JSON.stringify({
  Version: "2012-10-17",
  Statement: [{ Effect: "Allow", Principal: { Service: "ecs-tasks.amazonaws.com" }, Action: "sts:AssumeRole" }],
});

const history = (role: string) => [
  [
    { createTopic: { name: "orders", kmsMasterKeyId: "alias/orders" } },
    { createQueue: { name: "billing", kmsMasterKeyId: KEY } },
    { createQueue: { name: "jobs", kmsMasterKeyId: "alias/aws/sqs" } },
    { grant: { role, publish: ["orders", "jobs"], consume: ["billing"] } },
  ],
  [{ revoke: { role, publish: ["orders"] } }],
  [{ revoke: role }],
];

const PLACES = {
  async strict(role: string, env: string) {
    const app = await strictApp(history(role), { config: { naming: "{env}-{name}" } });
    return { iam: app.aws.iam, options: { ...app.options, env }, later: app.later };
  },
  async moto(role: string, env: string) {
    vi.stubEnv("AWS_ENDPOINT_URL", serverUrl("moto"));
    const { root } = tempProject({ "fanout.yml": { app: "shop" }, ...migrationFiles(history(role)) });
    const iam = new IAM();
    onTestFinished(async () => void (await iam.deleteRole({ RoleName: role })));
    return { iam, options: { cwd: root, env }, later: async () => {} };
  },
};

describe.each(serverUrl("moto") ? (["strict", "moto"] as const) : (["strict"] as const))("on %s", (place) => {
  test("a grant is the least that works, and revoking and rolling back take it through the same states", async () => {
    const [RoleName, env] = [uniqueName(), uniqueName()];
    const { iam, options, later } = await PLACES[place](RoleName, env);
    await expect(migrate({ ...options, to: "1" })).rejects.toMatchObject({
      message: expect.stringContaining(`There is no IAM role "${RoleName}" in account`),
      hint: expect.stringContaining("Create the role first"),
    });
    await iam.createRole({ RoleName, AssumeRolePolicyDocument: ASSUMABLE });
    const PolicyName = grantPolicyName({ app: "shop", env } as never);
    const rights = async () => {
      await later();
      const found = await iam.getRolePolicy({ RoleName, PolicyName }).catch((error) => {
        if (error.name !== "NoSuchEntityException") throw error;
      });
      const { Statement }: Policy = JSON.parse(decodeURIComponent(found?.PolicyDocument ?? '{"Statement":[]}'));
      return Statement.map(({ Action, Resource, Condition }) => {
        const names = Resource.map((arn) => arn.split(":").at(-1)?.replace(`${env}-`, ""));
        return `${Action.join(" ")} on ${names}${Condition ? ` if ${JSON.stringify(Condition)}` : ""}`;
      });
    };

    const states = [await rights()];
    for (const to of ["1", "2", "3"]) {
      await migrate({ ...options, to });
      states.push(await rights());
    }

    const [publish, send, consume, encrypt, decrypt] = [
      "sns:Publish on orders",
      "sqs:GetQueueUrl sqs:SendMessage on jobs",
      "sqs:ChangeMessageVisibility sqs:DeleteMessage sqs:GetQueueAttributes sqs:GetQueueUrl sqs:ReceiveMessage on billing",
      'kms:Decrypt kms:GenerateDataKey on key/* if {"ForAnyValue:StringEquals":{"kms:ResourceAliases":["alias/orders"]}}',
      `kms:Decrypt on key/${KEY}`,
    ];
    expect(states).toEqual([[], [publish, send, consume, encrypt, decrypt], [send, consume, decrypt], []]);
    for (const state of states.slice(0, -1).reverse()) {
      await rollback(options);
      expect(await rights()).toEqual(state);
    }
  });
});

test("a role whose other inline policies leave no room is explained, and the run is undone", async () => {
  const app = await strictApp(history("worker").slice(0, 1));
  await app.aws.iam.createRole({ RoleName: "worker", AssumeRolePolicyDocument: ASSUMABLE });
  const Statement = [{ Effect: "Allow", Action: "s3:GetObject", Resource: `arn:aws:s3:::${"b".repeat(9900)}` }];
  const PolicyDocument = JSON.stringify({ Version: "2012-10-17", Statement });
  await app.aws.iam.putRolePolicy({ RoleName: "worker", PolicyName: "theirs", PolicyDocument });

  await expect(app.migrate()).rejects.toMatchObject({
    message: expect.stringMatching(/"worker" has no room.*inline policies together: ours needs \d+, and its others/),
    hint: expect.stringContaining("list-role-policies --role-name worker"),
  });
  expect(await app.queues()).toEqual([]);
});

const many = Array.from({ length: 120 }, (_, n) => `${"q".repeat(70)}${n}`);

test.each([
  ["is too large alone", [{ grant: { role: "worker", consume: many } }], "IAM allows 10240"],
  [
    "spells one role in two ways",
    ["Worker", "arn:aws:iam::111111111111:role/apps/worker"].map((role) => ({ grant: { role, consume: [many[0]] } })),
    "spells in another way",
  ],
  [
    "names another account's role",
    [{ grant: { role: "arn:aws:iam::222222222222:role/worker", consume: [many[0]] } }],
    "is not in account 111111111111",
  ],
])("a grant that %s is refused before any call", async (_what, grants, said) => {
  const operations = [...many.map((name) => ({ createQueue: name })), ...grants];
  const app = await strictApp([operations], { config: { environments: { dev: { account: "111111111111" } } } });

  await expect(app.migrate()).rejects.toThrow(said);
  expect(app.aws.calls).toEqual([]);
});
