// Peak memory of the executable as it moves, dumps and replays a queue, which must not grow with the queue.
import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { SQS } from "@aws-sdk/client-sqs";

const FANOUT = fileURLToPath(new URL("../bin/fanout.js", import.meta.url));
const BODY_BYTES = 1024;
const REGION = "us-east-1";

// On Linux, maxRSS starts at the parent's, which may be hosting the emulator.
const REPORT_PEAK = `
  import { existsSync, readFileSync, writeSync } from "node:fs";
  process.on("exit", () => {
    const status = existsSync("/proc/self/status") ? readFileSync("/proc/self/status", "utf8") : "";
    writeSync(2, "\\npeak " + (/VmHWM:\\s*(\\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS));
  });`;

async function fill(sqs, QueueUrl, messages) {
  let sent = 0;
  const sender = async () => {
    while (sent < messages) {
      const Entries = Array.from({ length: Math.min(10, messages - sent) }, (_, index) => ({
        Id: String(index),
        MessageBody: String(sent++).padEnd(BODY_BYTES, "."),
      }));
      await sqs.sendMessageBatch({ QueueUrl, Entries });
    }
  };
  await Promise.all(Array.from({ length: 8 }, sender));
}

async function measureSize(endpoint, sqs, messages) {
  const cwd = mkdtempSync(join(tmpdir(), "fanout-bench-"));
  const env = {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(AWS|FANOUT)_/.test(name))),
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: REGION,
    AWS_ACCESS_KEY_ID: "test",
    AWS_SECRET_ACCESS_KEY: "test",
    AWS_EC2_METADATA_DISABLED: "true",
  };

  /** `field` is where the result counts the messages, all of which it must have handled. */
  async function run(field, ...args) {
    const preload = `--import=data:text/javascript,${encodeURIComponent(REPORT_PEAK)}`;
    const start = performance.now();
    const command = [preload, FANOUT, "dlq", ...args, "--json"];
    const { stdout, stderr } = await promisify(execFile)(process.execPath, command, { cwd, env });
    const seconds = (performance.now() - start) / 1000;
    if (JSON.parse(stdout)[field] !== messages)
      throw new Error(`dlq ${args[0]} of ${messages} messages gave ${stdout}`);
    return { peakMiB: Number(/peak (\d+)$/.exec(stderr)[1]) / 1024, seconds };
  }

  const create = async () => (await sqs.createQueue({ QueueName: `bench-${randomUUID()}` })).QueueUrl;
  const [from, to] = [await create(), await create()];
  try {
    await fill(sqs, from, messages);
    return {
      messages,
      move: await run("moved", "redrive", from, "--to", to),
      dump: await run("dumped", "dump", to, "-o", "copy.jsonl"),
      dumpDelete: await run("deleted", "dump", to, "-o", "taken.jsonl", "--delete"),
      replay: await run("sent", "replay", "taken.jsonl", "--to", from),
    };
  } finally {
    rmSync(cwd, { recursive: true });
    await Promise.all([from, to].map((QueueUrl) => sqs.deleteQueue({ QueueUrl })));
  }
}

/** For each size: `{ messages, move, dump, dumpDelete, replay }`, each of the four `{ peakMiB, seconds }`. */
export async function measureMessages({ endpoint, sizes = [10_000, 100_000] }) {
  if (!["127.0.0.1", "localhost", "[::1]"].includes(new URL(endpoint).hostname)) {
    throw new Error(`The benchmark runs only against loopback, not ${endpoint}`);
  }
  const credentials = { accessKeyId: "test", secretAccessKey: "test" };
  const sqs = new SQS({ endpoint, region: REGION, credentials, useQueueUrlAsEndpoint: false });
  try {
    const results = [];
    for (const messages of sizes) results.push(await measureSize(endpoint, sqs, messages));
    return results;
  } finally {
    sqs.destroy();
  }
}
