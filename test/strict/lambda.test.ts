import { expect, test } from "vitest";
import { strictApp } from "../support/app.js";
import { addFunction, receivedBy } from "../support/strict/lambda.js";

test("a mapping takes time to start, refuses a twin or a change meanwhile, and then reads its queue", async () => {
  const app = await strictApp();
  const { lambda } = app.aws.productClients();
  await addFunction(app.aws, "worker");
  await app.aws.sqs.createQueue({ QueueName: "jobs" });
  await app.send("jobs", "one");
  const request = { FunctionName: "worker", EventSourceArn: app.queueArn("jobs") };

  const { UUID, State } = await lambda.createEventSourceMapping(request);

  expect([State, receivedBy(app.aws, "worker")]).toEqual(["Creating", []]);
  await expect(lambda.createEventSourceMapping(request)).rejects.toThrow(UUID);
  await expect(lambda.deleteEventSourceMapping({ UUID })).rejects.toMatchObject({ name: "ResourceInUseException" });
  app.later();
  expect([receivedBy(app.aws, "worker"), await app.take("jobs")]).toEqual([["one"], []]);
});

test("a mapping needs a role that may read, and a queue that hides messages for long enough", async () => {
  const { aws, queueArn } = await strictApp();
  await addFunction(aws, "powerless", { mayRead: false });
  await addFunction(aws, "slow", { timeout: 31 });
  await aws.sqs.createQueue({ QueueName: "jobs" });
  const create = (FunctionName) =>
    aws.lambda.createEventSourceMapping({ FunctionName, EventSourceArn: queueArn("jobs") });

  await expect(create("powerless")).rejects.toThrow("execution role does not have permissions");
  await expect(create("slow")).rejects.toThrow("less than Function timeout");
});

test("a topic reaches a function only once its policy admits that topic", async () => {
  const app = await strictApp();
  const { aws } = app;
  const FunctionName = await addFunction(aws, "audit");
  const { TopicArn } = await aws.sns.createTopic({ Name: "orders" });
  await aws.sns.subscribe({ TopicArn, Protocol: "lambda", Endpoint: FunctionName });
  await app.publish("orders", "early");
  await expect(aws.lambda.getPolicy({ FunctionName })).rejects.toMatchObject({ name: "ResourceNotFoundException" });

  const permission = { Action: "lambda:InvokeFunction", Principal: "sns.amazonaws.com", SourceArn: TopicArn };
  await aws.lambda.addPermission({ FunctionName, StatementId: "orders", ...permission });
  await app.publish("orders", "late");

  expect(receivedBy(aws, "audit")).toEqual(["late"]);
  expect((await aws.lambda.getPolicy({ FunctionName })).Policy).toContain(`"AWS:SourceArn":"${TopicArn}"`);
});
