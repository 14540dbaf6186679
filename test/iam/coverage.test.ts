import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { iam } from "../../src/api/iam.js";
import { createProgram } from "../../src/cli/main.js";
import { GUARDS } from "../../src/topology/guard.js";
import { migrationFiles } from "../support/app.js";
import { REPOSITORY, tempProject } from "../support/project.js";
import { callerArn } from "../support/strict/errors.js";
import { denied, EVENTFUL, eventfulApp, PLACED, requestsOf } from "./support.js";

const OFFLINE = ["init", "generate", "sandbox", "check", "iam", "show"];
const READING = [
  "plan",
  "graph --diff",
  "status",
  "history",
  "drift",
  "outputs",
  "list topics",
  "list queues",
  "list subscriptions",
  "list subscriptions --all",
  "list queues --all",
  "list environments",
  "graph --live",
  "trace orders --live",
  "check --live",
  "dlq list",
  "dlq list --all",
  "import",
];
const OPERATING = [
  "publish orders --event paid",
  "dlq summary billing-dlq",
  "dlq peek billing-dlq",
  "dlq dump billing-dlq -o dump.jsonl",
  "dlq replay dump.jsonl --to billing-dlq",
  "dlq redrive billing-dlq --dry-run",
  "dlq redrive billing-dlq --max 1",
  "dlq redrive billing-dlq --to billing",
  "dlq purge billing-dlq --allow message-loss",
];
const DEPLOYING = ["migrate", "rollback", "repair", "baseline", "unlock"];

test("every command is either run below or known to call nothing", () => {
  const run = [...OFFLINE, ...READING, ...OPERATING, ...DEPLOYING];
  const commands = createProgram().commands.flatMap((command) =>
    command.commands.length > 0 ? command.commands.map((sub) => `${command.name()} ${sub.name()}`) : command.name(),
  );

  expect(commands.filter((name) => !run.some((line) => `${line} `.startsWith(`${name} `)))).toEqual([]);
});

test("the actions that the policies know are exactly those of the SDK commands in the source", async () => {
  const imported = readdirSync(join(REPOSITORY, "src"), { recursive: true, encoding: "utf8" })
    // The runtime runs as the application, under a grant. The store's own tests pin its DynamoDB actions.
    .filter((file) => file.endsWith(".ts") && !/^(runtime|state.dynamodb)/.test(file))
    .map((file) => readFileSync(join(REPOSITORY, "src", file), "utf8"))
    .flatMap((source) => [...source.matchAll(/(?:import|export) (?!type)([^;]*) from "@aws-sdk\/client-(\w+)"/g)])
    .flatMap(([, names, service]) => names.split(/[{},]/).map((name) => `${service}:${name.trim().split(" ")[0]}`))
    .map((name) => name.replace(/^eventbridge:/, "events:"))
    .filter((name) => !/:(type)?$/.test(name));
  // Anything else, such as a paginator or a client with a method for each call, would hide calls from this test.
  const sent = imported.filter((name) => !/Client$|^sts:GetCallerIdentityCommand$/.test(name));
  // Only a one-off import makes these. They can read secrets, so the manual names them and no policy grants them.
  const forImport = /^(cloudformation:(GetTemplate|ListStackResources)|ssm:GetParametersByPath)Command$/;
  const calls = sent.filter((name) => !forImport.test(name));
  const endpoint = "arn:aws:lambda:us-east-1:000000000000:function:examined";
  const examined = [
    { createTopic: "examined" },
    { createQueue: { name: "examined", kmsMasterKeyId: "alias/examined" } },
    { subscribe: { topic: "examined", queue: "examined" } },
    { subscribe: { topic: "examined", protocol: "lambda", endpoint } },
  ];
  const { root } = tempProject({
    "fanout.yml": { app: "shop", ...PLACED },
    ...migrationFiles([...EVENTFUL, examined]),
  });
  const policies = [await iam({ cwd: root, role: "deployer" }), await iam({ cwd: root, access: "operate" })];
  const actions = policies.flatMap(({ Statement }) => Statement).flatMap(({ Action }) => Action);

  expect(new Set(calls.map((name) => name.replace(/(Batch|(?<=Notification)Configuration)?Command$/, "")))).toEqual(
    new Set(actions.filter((action) => !/^kms:(Decrypt|GenerateDataKey)|PassRole/.test(action))),
  );
});

test("the deploying policy covers a history's whole life, and holds no write that it does not use", async () => {
  const app = await eventfulApp();
  const { aws } = app;
  const policy = await iam(app.options);
  expect(aws.calls).toEqual([]);
  const allow = GUARDS;

  await app.migrate({ to: "1" });
  for (const queue of ["dev-old", "dev-old-dlq"]) await app.send(queue, "kept");
  await app.later();
  await app.migrate({ allow });
  await app.later();
  await app.setAttributes("dev-billing", { VisibilityTimeout: "5" });
  await app.repair();
  await app.later();
  app.remove(".fanout");
  await app.baseline();
  expect(await app.run("unlock")).toMatchObject({ exitCode: 0 });
  await app.rollback({ to: "1", allow });
  expect([await app.take("dev-old"), await app.take("dev-old-dlq")]).toEqual([["kept"], ["kept"]]);
  await app.later();
  await app.rollback({ all: true, allow });

  expect(await app.queues()).toEqual(["stranger", "theirs"]);
  expect(denied(policy, aws.calls, aws.account)).toEqual([]);
  const used = new Set(aws.calls.flatMap((call) => requestsOf(call, aws.account).map(([action]) => action)));
  const unused = policy.Statement.flatMap(({ Action }) => Action).filter((action) => !used.has(action));
  // AWS calls KMS on the caller's behalf, and the mover hands messages back only when it is slow or stopped.
  expect(
    unused.filter((action) => !/:(Get|List|Describe|Simulate)|^kms:|ChangeMessageVisibility/.test(action)),
  ).toEqual([]);
  expect(denied(await iam({ ...app.options, env: "other" }), aws.calls, aws.account)).toContain(
    `sqs:DeleteQueue ${app.queueArn("dev-billing")}`,
  );
});

test("the read-only policy covers every command that reads, and allows no write", async () => {
  const app = await eventfulApp();
  await app.migrate({ to: "1" });
  // No migration mentions this route from another region, and `import` follows it.
  const { sns } = app.aws.clientsIn({ region: "eu-west-1" });
  const { TopicArn } = await sns.createTopic({ Name: "distant" });
  await sns.subscribe({ TopicArn, Protocol: "sqs", Endpoint: app.queueArn("stranger") });
  await app.later();
  const policy = await iam({ ...app.options, access: "read-only" });
  const since = app.aws.calls.length;

  // `outputs` wants everything migrated, and `import` adds a file.
  const run = async (line: string) => expect(await app.run(...line.split(" ")), line).toMatchObject({ exitCode: 0 });
  await Promise.all(READING.filter((line) => !["outputs", "import"].includes(line)).map(run));
  for (const version of [2, 3]) app.remove(`migrations/${version}_step.yml`);
  for (const line of ["outputs", "import"]) await run(line);

  expect(denied(policy, app.aws.calls.slice(since), app.aws.account)).toEqual([]);
  expect(app.aws.calls.slice(since).map(({ input }) => input.TopicArn)).toContain(TopicArn);
  expect(
    policy.Statement.flatMap(({ Action }) => Action).filter((action) => !/:(Get|List|Describe|Simulate)/.test(action)),
  ).toEqual([]);
});

test("with a role, the policy covers all that plan --check-permissions asks", async () => {
  const app = await eventfulApp();
  const { aws } = app;
  const policy = await iam({ ...app.options, access: "read-only", role: callerArn(aws.account) });

  expect(await app.run("plan", "--to", "1", "--check-permissions")).toMatchObject({ exitCode: 0 });

  expect(aws.calls.map(({ action }) => action)).toEqual(expect.arrayContaining(["GetRole", "SimulatePrincipalPolicy"]));
  expect(denied(policy, aws.calls, aws.account)).toEqual([]);
});

test("the operating policy covers dead letters and publishing, and changes no topology", async () => {
  const app = await eventfulApp();
  await app.migrate({ allow: GUARDS });
  for (const body of ["one", "two"]) await app.send("dev-billing-dlq", body);
  await app.later();
  const policy = await iam({ ...app.options, access: "operate" });
  const since = app.aws.calls.length;

  for (const line of OPERATING) expect(await app.run(...line.split(" ")), line).toMatchObject({ exitCode: 0 });

  expect(denied(policy, app.aws.calls.slice(since), app.aws.account)).toEqual([]);
  expect(app.writes(since)).toEqual(expect.arrayContaining(["StartMessageMoveTask", "SendMessageBatch", "PurgeQueue"]));
  expect(JSON.stringify(policy)).not.toMatch(/:(Create|Set|Put|Subscribe|Unsubscribe|Tag|Delete(?!Message))/);
});
