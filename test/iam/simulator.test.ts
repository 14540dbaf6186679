import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { readDeclared } from "../../src/api/declared.js";
import { iam } from "../../src/api/iam.js";
import type { ProjectOptions } from "../../src/api/options.js";
import { checkPermissions } from "../../src/api/permissions.js";
import { withSession } from "../../src/api/session.js";
import { migrateGoal } from "../../src/engine/goal/migrate.js";
import { needsOf } from "../../src/engine/plan/needs.js";
import { makePlan } from "../../src/engine/plan/plan.js";
import { GUARDS } from "../../src/topology/guard.js";
import { strictApp } from "../support/app.js";
import { readRequest, writeReply } from "../support/strict/wire.js";
import { allows, eventfulApp, PLACED, type Policy, requestsOf } from "./support.js";

const ROLE = "arn:aws:iam::000000000000:role/ci/deployer";

function check(options: ProjectOptions, { to, callerArn }: { to?: string; callerArn?: string } = {}) {
  const { project, migrations } = readDeclared(options);
  return withSession(project, { ...options, writes: false }, async (session) => {
    const history = await session.store.read();
    const goal = migrateGoal(migrations, history, session.scope, to);
    const needs = needsOf(await makePlan(goal, history, session), goal.target);
    session.aws.callerArn = callerArn ?? session.aws.callerArn;
    return { needs, sentences: await checkPermissions(needs, session) };
  });
}

/** An IAM whose role `deployer` has this policy. It gives one verdict a page, in each of IAM's two layouts by turns. */
async function simulating(policy: Policy) {
  const server = createServer(async (request, response) => {
    const { action, input } = await readRequest(request);
    const { PolicySourceArn, ActionNames: [EvalActionName] = [], ResourceArns = [], Marker = 0 } = input as never;
    if (action === "GetRole") return writeReply(response, "iam", action, { Role: { Arn: ROLE } });
    const EvalResourceName = ResourceArns[Marker];
    const decision =
      PolicySourceArn === ROLE && allows(policy, EvalActionName, EvalResourceName) ? "allowed" : "implicitDeny";
    const verdict =
      Marker % 2 === 0
        ? { EvalResourceName, EvalDecision: decision }
        : { ResourceSpecificResults: [{ EvalResourceName, EvalResourceDecision: decision }] };
    const next = Number(Marker) + 1;
    const page = { EvaluationResults: [{ EvalActionName, ...verdict }], IsTruncated: next < ResourceArns.length };
    return writeReply(response, "iam", action, { ...page, Marker: next });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  vi.stubEnv("AWS_ENDPOINT_URL_IAM", `http://127.0.0.1:${(server.address() as AddressInfo).port}`);
}

test("a plan's needs are the writes that its run then makes", async () => {
  const app = await eventfulApp();
  for (const to of ["1", "3"]) {
    const { needs } = await check(app.options, { to });
    const since = app.aws.calls.length;
    await app.migrate({ to, allow: GUARDS });

    const writes = (requests: string[][]) =>
      new Set(
        requests
          .map((each) => each.join(" "))
          .filter((each) => !/^\w+:(Get|Describe|List|Simulate|ChangeMessage)|^kms:/.test(each)),
      );
    const made = app.aws.calls.slice(since).flatMap((call) => requestsOf(call, app.aws.account));
    expect(writes(needs.map(({ action, resource }) => [action, resource]))).toEqual(writes(made));
    if (to === "1") for (const queue of ["dev-old", "dev-old-dlq"]) await app.send(queue, "kept");
    await app.later();
  }
});

test("the printed policy allows all that the simulator is asked", async () => {
  const app = await eventfulApp();
  const policies = [await iam(app.options), await iam({ ...app.options, anyName: true })];
  const asked = [];
  for (const to of ["1", "3"]) {
    asked.push(...(await check(app.options, { to })).needs);
    await app.migrate({ to, allow: GUARDS });
    await app.later();
  }

  // Its redrive policy is detached before its messages are moved. Nothing else writes its attributes.
  expect(asked).toContainEqual(
    expect.objectContaining({ action: "sqs:SetQueueAttributes", resource: app.queueArn("dev-old") }),
  );
  for (const policy of policies) {
    expect(asked.filter(({ action, resource }) => !allows(policy, action, resource))).toEqual([]);
  }
});

test("an assumed role is asked about as its role, and hears what is denied or that all is allowed", async () => {
  const app = await strictApp([[{ createQueue: "a" }]], { config: PLACED });
  await simulating(await iam(app.options));
  const callerArn = "arn:aws:sts::000000000000:assumed-role/deployer/run-7";
  expect((await check(app.options, { callerArn })).sentences).toEqual([
    `IAM's simulator allows ${ROLE} all that this plan needs (3 actions).`,
  ]);

  app.add([{ createQueue: "b" }, { createQueue: "c" }]);

  expect((await check(app.options, { callerArn })).sentences).toEqual([
    `IAM's simulator denies ${ROLE} sqs:CreateQueue on dev-b, dev-c.`,
    `IAM's simulator denies ${ROLE} sqs:TagQueue on dev-b, dev-c.`,
    "`fanout iam` prints a policy with all that deploying needs.",
  ]);
});

test("when the simulator cannot be asked, the advice says why and nothing fails", async () => {
  const app = await strictApp([[{ createQueue: "a" }]]);
  const advice = async (options: ProjectOptions, callerArn?: string) =>
    (await check(options, { callerArn })).sentences.join("\n");

  expect(await advice(app.options)).toMatch(/^Permissions were not checked.*is not served here\.$/);
  expect(await advice(app.options, "arn:aws:iam::000000000000:root")).toContain("takes a user or a role");
  expect(await advice({ cwd: app.root, sandbox: true })).toContain("the sandbox enforces none");
  app.aws.intercept(({ service }) => (service === "iam" ? "deny" : undefined));
  expect(await advice(app.options)).toContain("Missing permission iam:SimulatePrincipalPolicy");
});
