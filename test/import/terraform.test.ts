import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { attachedEstate, newcomer } from "./support.js";

const FROM = { from: "terraform", path: "terraform.tfstate" } as const;

/** From `address: attributes`, with one resource for each instance. */
function stateFile(instances: Record<string, object>) {
  const resources = Object.entries(instances).map(([address, attributes]) => {
    const [, module, data, type, name, key] = /^(?:(module\..*?)\.)?(data\.)?(aws_\w+)\.(\w+)(?:\[(.*)\])?$/.exec(
      address,
    );
    const instances = [{ index_key: key && JSON.parse(key), attributes }];
    return { module, mode: data ? "data" : "managed", type, name, instances };
  });
  return { version: 4, terraform_version: "1.11.5", serial: 1, resources };
}

const save = (app, state) =>
  writeFileSync(join(app.root, FROM.path), typeof state === "string" ? state : JSON.stringify(state));
const said = ({ findings }) => findings.map(({ rule, message }) => `${rule}: ${message}`);

test("the state says what to take, of every kind, and each resource of it gets a removed block", async () => {
  const app = await attachedEstate();
  await app.queue("dev-not-theirs");
  const { Subscriptions } = await app.aws.sns.listSubscriptionsByTopic({ TopicArn: app.orders });
  const queue_url = await app.url("dev-billing");
  save(
    app,
    stateFile({
      'aws_sns_topic.all["orders"]': { arn: app.orders },
      'aws_sns_topic.all["o]ps"]': { arn: app.ops },
      'module.queue["billing"].aws_sqs_queue.this[0]': { arn: app.billing },
      'module.queue["undelivered"].aws_sqs_queue.this[0]': { arn: app.undelivered },
      'module.queue["billing"].aws_sqs_queue_policy.this': { queue_url },
      'module.queue["billing"].aws_sqs_queue_redrive_policy.this': { queue_url },
      "data.aws_sqs_queue.other": { arn: app.queueArn("dev-not-theirs") },
      "aws_sns_topic_subscription.audit": { arn: Subscriptions[0].SubscriptionArn },
      "aws_lambda_permission.audit": { function_name: "dev-audit", source_arn: app.orders },
      "aws_lambda_permission.api": { function_name: "dev-audit", source_arn: "arn:aws:execute-api:::x" },
      "aws_lambda_event_source_mapping.worker": { event_source_arn: app.billing, function_arn: app.worker },
      "aws_s3_bucket_notification.photos": { bucket: "dev-photos", queue: [{ id: "tf-s3-1" }], lambda_function: [] },
      "aws_cloudwatch_event_rule.payouts": { arn: app.rule },
      "aws_cloudwatch_event_target.billing": { rule: "dev-payouts", target_id: "billing", event_bus_name: "default" },
      "aws_ssm_parameter.url": { name: "/dev/billing/url", type: "String" },
      "aws_ssm_parameter.colour": { name: "/dev/colour", type: "String" },
      "aws_ssm_parameter.password": { name: "/dev/password", type: "SecureString", value: "hunter2" },
    }),
  );

  const result = await app.import({ ...FROM, handover: "infra/removed.tf" });

  expect(result.resources.map(({ kind, id }) => `${kind} ${id}`).sort()).toMatchInlineSnapshot(`
    [
      "notification dev-photos/photos",
      "parameter /dev/billing/url",
      "queue dev-billing",
      "queue dev-undelivered",
      "rule dev-payouts",
      "subscription dev-orders -> arn:aws:lambda:us-east-1:000000000000:function:dev-audit",
      "topic dev-ops",
      "topic dev-orders",
      "trigger dev-billing -> dev-worker",
    ]
  `);
  expect(said(result)).toMatchInlineSnapshot(`
    [
      "not-held: The alarm Billing is stalled is left out: the state does not hold it.",
    ]
  `);
  expect(result.handover.removed).toMatchInlineSnapshot(`
    [
      "aws_cloudwatch_event_rule.payouts",
      "aws_cloudwatch_event_target.billing",
      "aws_lambda_event_source_mapping.worker",
      "aws_lambda_permission.audit",
      "aws_s3_bucket_notification.photos",
      "aws_sns_topic.all",
      "aws_sns_topic_subscription.audit",
      "aws_ssm_parameter.url",
      "module.queue.aws_sqs_queue.this",
      "module.queue.aws_sqs_queue_policy.this",
      "module.queue.aws_sqs_queue_redrive_policy.this",
    ]
  `);
  const handover = () => readFileSync(join(app.root, "infra/removed.tf"), "utf8");
  const first = handover();
  expect(first).toContain(
    "removed {\n  from = module.queue.aws_sqs_queue.this\n  lifecycle {\n    destroy = false\n  }\n}",
  );
  expect(JSON.stringify(result) + first).not.toContain("hunter2");
  await app.settle();
  expect((await app.import({ ...FROM, handover: "infra/removed.tf" })).migrations).toEqual([]);
  expect(handover()).toBe(first);
});

test("`show -json` is read too, and what is gone, elsewhere or only partly taken is named", async () => {
  const app = await newcomer();
  const queue = (address: string, arn: string) => ({
    address,
    mode: "managed",
    type: "aws_sqs_queue",
    values: { arn },
  });
  const resources = [
    queue("module.a.aws_sqs_queue.q[0]", await app.queue("dev-jobs")),
    queue("module.a.aws_sqs_queue.q[1]", app.queueArn("dev-gone")),
    queue('module.a.aws_sqs_queue.r["here"]', await app.queue("dev-mail")),
    queue('module.a.aws_sqs_queue.r["there"]', app.queueArn("dev-mail").replace("us-east-1", "eu-west-1")),
  ];
  save(app, { format_version: "1.0", values: { root_module: { child_modules: [{ resources }] } } });

  const result = await app.import({ ...FROM, handover: "removed.tf" });

  expect(said(result)).toMatchInlineSnapshot(`
    [
      "other-location: module.a.aws_sqs_queue.r["there"] is left out: it is in account 000000000000, region eu-west-1.",
      "gone-from-aws: module.a.aws_sqs_queue.q[1] is left out: it is in the state, but gone from AWS.",
      "partly-taken: module.a.aws_sqs_queue.r gets no removed block, since it also manages what Fanout has not taken.",
    ]
  `);
  expect(result.handover.removed).toEqual(["module.a.aws_sqs_queue.q"]);
  await app.settle();
});

test.each([
  ["", "is empty"],
  ['{"version": 4, "resources": [{"password": "hunter2', "is not JSON"],
  ['resource "aws_sqs_queue" "a" {}', "is not JSON"],
  [{ name: "shop", version: "1.0.0" }, "not a Terraform state"],
  [{ serial: 1, lineage: "x", encrypted_data: "AAAA", encryption_version: "v0" }, "is encrypted"],
  [{ version: 3, serial: 1, modules: [] }, "of version 3"],
  [{ format_version: "2.0" }, "of version 2"],
  [{ format_version: "1.2", planned_values: {} }, "is a plan"],
  [{ version: 3, serial: 1, backend: { type: "s3" } }, "settings of a backend"],
  [stateFile({ "aws_sqs_queue.a": { arn: "hunter2" } }), "the arn of aws_sqs_queue.a is not an ARN"],
  [
    stateFile({ "aws_sqs_queue.a": { arn: "arn:aws:sqs:eu-west-1:999999999999:a" } }),
    "in account 999999999999, region eu-west-1",
  ],
])("the state %j is refused, since it %s", async (state, cause) => {
  const app = await newcomer();
  save(app, state);

  const error = await app.import({ ...FROM, handover: "removed.tf" }).catch((thrown) => thrown);

  expect(error.message).toContain(cause);
  expect(error.message).not.toContain("hunter2");
  expect(readdirSync(join(app.root, "migrations"))).toEqual([".gitkeep"]);
  expect(existsSync(join(app.root, "removed.tf"))).toBe(false);
});

test("no migration is written if the handover cannot be", async () => {
  const app = await newcomer();
  save(app, stateFile({ "aws_sqs_queue.a": { arn: await app.queue("dev-a") } }));

  await expect(app.import({ ...FROM, handover: "fanout.yml/removed.tf" })).rejects.toMatchObject({
    code: "file-error",
  });

  expect(readdirSync(join(app.root, "migrations"))).toEqual([".gitkeep"]);
});
