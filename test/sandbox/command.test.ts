import { once } from "node:events";
import { rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { ListQueuesCommand } from "@aws-sdk/client-sqs";
import { STS } from "@aws-sdk/client-sts";
import { expect, onTestFinished, test, vi } from "vitest";
import { withAws } from "../../src/api/session.js";
import { openSandbox } from "../../src/sandbox/open.js";
import { clientsFor } from "../support/emulator.js";
import { tempProject } from "../support/project.js";
import { drain, open } from "./support.js";

const newProject = () => tempProject({ "fanout.yml": { app: "shop" } });
const eventually = <Result>(check: () => Result) => vi.waitFor(check, { timeout: 60_000 });

function start(project: ReturnType<typeof newProject>, ...flags: string[]) {
  const running = project.start("sandbox", ...flags);
  const stop = (signal: NodeJS.Signals) => {
    running.child.kill(signal);
    return running.done;
  };
  onTestFinished(async () => void (await stop("SIGKILL")));
  return { ...running, stop };
}

async function serve(project = newProject(), port = "0") {
  const running = start(project, "--port", port, "--json");
  const served = await eventually(() => JSON.parse(running.output.stdout));
  return { ...running, ...clientsFor(served.endpoint), served, project };
}

/** Some other program's port. */
async function occupy(port = 0) {
  const visitors: unknown[] = [];
  const server = createServer((socket) => visitors.push(socket.destroy()));
  await once(server.listen(port, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { port: (server.address() as AddressInfo).port, visitors };
}

test("it prints variables for a shell, serves until it is stopped, and then exits 0", async () => {
  const { output, stop } = start(newProject(), "--port", "0");
  await eventually(() => expect(output.stdout).toContain("AWS_SECRET_ACCESS_KEY"));
  const endpoint = /AWS_ENDPOINT_URL=(http:\/\/127\.0\.0\.1:\d+)/.exec(output.stdout)?.[1] ?? "";

  expect(output.stdout.split("\n").filter((line) => !line.startsWith("#"))).toEqual([
    `export AWS_ENDPOINT_URL=${endpoint}`,
    "export AWS_REGION=us-east-1",
    "export AWS_ACCESS_KEY_ID=sandbox",
    "export AWS_SECRET_ACCESS_KEY=sandbox",
    "",
  ]);
  const { sqs } = clientsFor(endpoint);
  const { QueueUrl } = await sqs.createQueue({ QueueName: "billing" });
  const longPoll = sqs.receiveMessage({ QueueUrl, WaitTimeSeconds: 20 }).catch(() => {});
  expect(await new STS({ endpoint }).getCallerIdentity({})).toMatchObject({ Account: "000000000000" });
  expect(await stop("SIGINT")).toMatchObject({ exitCode: 0, stderr: expect.stringMatching(/^Stopping.*\n$/) });
  await longPoll;
});

test("other commands use the served sandbox, and a second server is refused", async () => {
  const { project, served, sqs } = await serve();

  const guest = await open(project.root);
  await guest.sqs.createQueue({ QueueName: "billing" });
  await guest.close();

  expect(guest.endpoint).toBe(served.endpoint);
  expect((await sqs.listQueues({})).QueueUrls).toHaveLength(1);
  expect((await project.json("sandbox")).error).toMatchObject({
    code: "sandbox-running",
    message: expect.stringContaining(served.endpoint),
  });
});

test("after a kill nothing is lost, and whatever holds the old port is left alone", async () => {
  const { project, served, sqs, stop } = await serve();
  const { QueueUrl } = await sqs.createQueue({ QueueName: "billing.fifo", Attributes: { FifoQueue: "true" } });
  for (const id of ["1", "2", "3"]) {
    await sqs.sendMessage({ QueueUrl, MessageBody: `order ${id}`, MessageGroupId: "g", MessageDeduplicationId: id });
  }
  await sqs.tagQueue({ QueueUrl, Tags: { team: "money" } });
  await stop("SIGKILL");
  const stranger = await occupy(Number(new URL(served.endpoint).port));

  const next = await open(project.root);

  expect(await drain(next.sqs, "billing.fifo")).toEqual(["order 1", "order 2", "order 3"]);
  expect(stranger.visitors).toEqual([]);
});

test("a server whose folder was deleted stops cleanly, and leaves its successor's files alone", async () => {
  const old = await serve();
  await old.sqs.createQueue({ QueueName: "old" });
  rmSync(join(old.project.root, ".fanout"), { recursive: true });
  const next = await serve(old.project);
  await next.sqs.createQueue({ QueueName: "billing" });

  expect(await old.stop("SIGTERM")).toMatchObject({ exitCode: 0 });
  await next.stop("SIGKILL");

  const { sqs } = await open(old.project.root);
  expect((await sqs.listQueues({})).QueueUrls).toEqual([expect.stringContaining("billing")]);
});

test("a command whose server has gone does not write to another project's sandbox on the same port", async () => {
  const first = await serve();
  const { endpoint, credentials, region } = await openSandbox(first.project.root);
  await first.stop("SIGTERM");

  await serve(newProject(), new URL(endpoint).port);

  await expect(new STS({ endpoint, credentials, region }).getCallerIdentity({})).rejects.toThrow("has stopped");
});

test("a command whose server stops under it says so", async () => {
  const { project, stop } = await serve();

  const listing = withAws(undefined, { cwd: project.root, sandbox: true }, async ({ aws }) => {
    await stop("SIGTERM");
    await aws.sqs().send(new ListQueuesCommand({}));
  });

  await expect(listing).rejects.toMatchObject({
    code: "aws-unreachable",
    hint: "The sandbox stopped while this command was using it. Run the command again.",
  });
});

test("processes take turns, and one that waits says so and can be stopped", async () => {
  const project = newProject();
  const holder = await open(project.root);
  await holder.sqs.createQueue({ QueueName: "billing" });
  const [impatient, patient] = [start(project, "--port", "0"), start(project, "--port", "0", "--json")];
  for (const { output } of [impatient, patient]) {
    await eventually(() => expect(output.stderr).toContain("Waiting for another command"));
  }

  expect(await impatient.stop("SIGINT")).toMatchObject({ exitCode: 1, stdout: "" });
  await holder.close();

  const { endpoint } = await eventually(() => JSON.parse(patient.output.stdout));
  expect((await clientsFor(endpoint).sqs.listQueues({})).QueueUrls).toHaveLength(1);
});

test("a named port that is taken, or is no port, is refused", async () => {
  const { port } = await occupy();
  const project = newProject();

  expect((await project.json("sandbox", "--port", String(port))).error).toMatchObject({
    code: "port-unavailable",
    message: `The sandbox cannot listen on port ${port}: another program is using it.`,
  });
  expect((await project.json("sandbox", "--port", "70000")).error.code).toBe("usage");
});

test("a web page gets no answer that it could read, and changes nothing", async () => {
  const { endpoint, sns } = await open();
  const headers = { origin: "http://localhost:3000" };

  const preflight = await fetch(endpoint, { method: "OPTIONS", headers });
  const form = await fetch(endpoint, {
    method: "POST",
    headers,
    body: new URLSearchParams("Action=CreateTopic&Name=t"),
  });

  for (const response of [preflight, form]) {
    expect([response.status, response.headers.get("access-control-allow-origin")]).toEqual([403, null]);
  }
  expect((await sns.listTopics({})).Topics).toEqual([]);
});
