import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { type IamOptions, iam } from "../../src/api/iam.js";
import { fitted } from "../../src/iam/patterns.js";
import { allow } from "../../src/topology/iam/statements.js";
import { type MigrationSource, migrationFiles } from "../support/app.js";
import { tempProject } from "../support/project.js";
import { allows, EVENTFUL, KEY, LOGGER, PLACED } from "./support.js";

const queue = (name: string) => `arn:aws:sqs:us-east-1:000000000000:${name}`;

async function policyOf(migrations: MigrationSource[], config: object = {}, options: IamOptions = {}) {
  const { root } = tempProject({ "fanout.yml": { app: "shop", ...PLACED, ...config }, ...migrationFiles(migrations) });
  const warnings: string[] = [];
  const policy = await iam({ cwd: root, onProgress: ({ message }) => warnings.push(message), ...options });
  return { policy, warnings, allows: (action: string, resource: string) => allows(policy, action, resource) };
}

test("deploying reaches others' resources, messages, keys and roles only as far as the migrations do", async () => {
  const { policy, allows, warnings } = await policyOf(EVENTFUL);

  expect(allows("sqs:SetQueueAttributes", queue("theirs"))).toBe(true);
  expect(allows("sqs:DeleteQueue", queue("theirs"))).toBe(false);
  expect(allows("sqs:DeleteQueue", queue("dev-unheard-of"))).toBe(false);
  expect(allows("sqs:ReceiveMessage", queue("dev-billing"))).toBe(false);
  expect(allows("kms:GenerateDataKey", `arn:aws:kms:us-east-1:000000000000:key/${KEY}`)).toBe(true);
  expect(allows("iam:PutRolePolicy", "arn:aws:iam::000000000000:role/apps/worker")).toBe(true);
  expect(allows("iam:PutRolePolicy", "arn:aws:iam::000000000000:role/admin-worker")).toBe(false);
  expect(policy.Statement.find(({ Sid }) => Sid === "PassRoles")).toMatchObject({
    Resource: [LOGGER],
    Condition: { StringEquals: { "iam:PassedToService": "sns.amazonaws.com" } },
  });
  expect(warnings).toEqual([]);
});

test("a DynamoDB version table is written only by deploying, and --role may ask about itself", async () => {
  const table = "arn:aws:dynamodb:us-east-1:000000000000:table/versions";
  const config = { state: "dynamodb:versions" };
  const deploying = await policyOf(EVENTFUL, config);
  const reading = await policyOf(EVENTFUL, config, { access: "read-only", role: "planner" });

  expect(deploying.allows("dynamodb:UpdateItem", table)).toBe(true);
  expect([reading.allows("dynamodb:Query", table), reading.allows("dynamodb:UpdateItem", table)]).toEqual([
    true,
    false,
  ]);
  expect(reading.allows("iam:SimulatePrincipalPolicy", "arn:aws:iam::000000000000:role/planner")).toBe(true);
});

test("a pattern covers every preview and no other environment, and --any-name what is yet to be written", async () => {
  const config = { environments: { "pr-*": {}, production: {} } };
  const migrations = [[{ createQueue: "billing" }]];
  const exact = await policyOf(migrations, config, { env: "pr-*" });
  const open = await policyOf(migrations, config, { env: "pr-*", anyName: true });
  const creatable = ({ allows }: typeof exact) =>
    ["pr-7-billing", "pr-7-next.fifo", "production-billing"].filter((name) => allows("sqs:CreateQueue", queue(name)));

  expect(creatable(exact)).toEqual(["pr-7-billing"]);
  expect(creatable(open)).toEqual(["pr-7-billing", "pr-7-next.fifo"]);
  expect(exact.warnings).toEqual([expect.stringContaining("any account and region")]);
});

test.each(["{env}-{name}", "{name}-{env}"])(
  "600 queues named %s fit IAM, and stay in their environment",
  async (naming) => {
    const names = Array.from({ length: 600 }, (_, n) => `${n.toString(36)}-orders-${n}`);
    const operations = names.map((name, n) => ({ createQueue: { name, fifo: n % 2 === 0 } }));
    const { policy, allows, warnings } = await policyOf([operations], { naming });
    const deletable = (env: string) =>
      names.filter((name, n) =>
        allows("sqs:DeleteQueue", queue(naming.replace("{env}", env).replace("{name}", name) + (n % 2 ? "" : ".fifo"))),
      );

    expect(JSON.stringify(policy).length).toBeLessThanOrEqual(6144);
    expect([deletable("dev"), deletable("production")]).toEqual([names, []]);
    expect(warnings).toEqual([expect.stringContaining("uses patterns")]);
  },
);

test("patterns never lose a name", () => {
  const names = fc.uniqueArray(fc.stringMatching(/^[ab-]{1,12}(\.fifo)?$/), { minLength: 150, maxLength: 250 });
  const covers = fc.property(names, (all) => {
    const Statement = fitted(allow("All", ["sqs:DeleteQueue"], all.map(queue)));
    expect(JSON.stringify(Statement).length).toBeLessThan(6144);
    expect(all.filter((name) => !allows({ Statement }, "sqs:DeleteQueue", queue(name)))).toEqual([]);
  });
  fc.assert(covers, { seed: 5, numRuns: 15 });
});

test("the command prints the policy alone, and its warnings apart", async () => {
  const files = { "fanout.yml": { app: "shop", naming: "{name}" }, ...migrationFiles([[{ createQueue: "billing" }]]) };
  const { stdout, stderr } = await tempProject(files).run("iam", "--any-name");

  expect(JSON.parse(stdout).Version).toBe("2012-10-17");
  expect(stderr).toContain("reaches other people's topics or queues too");
});

test("AWS_DEFAULT_REGION gives the partition where nothing else does", async () => {
  vi.stubEnv("AWS_REGION", "");
  vi.stubEnv("AWS_DEFAULT_REGION", "cn-north-1");
  const { policy } = await policyOf([[{ createQueue: "q" }]], { environments: { dev: {} } });
  expect(JSON.stringify(policy)).toContain("arn:aws-cn:sqs:");
});
