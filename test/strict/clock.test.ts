import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { REPOSITORY } from "../support/project.js";
import { FakeClock } from "../support/strict/index.js";
import { strictAws, times } from "./fixture.js";

test("sleepers overlap and wake in order of deadline", async () => {
  const clock = new FakeClock(0);
  const woken: number[] = [];
  const sleeps = [...times(10, () => 60_000), 5].map((ms) => clock.sleep(ms).then(() => woken.push(clock.now())));
  await Promise.all(sleeps);
  expect(woken).toEqual([5, ...times(10, () => 60_000)]);
});

test("an aborted sleep rejects with the reason, and moves no time", async () => {
  const clock = new FakeClock(0);
  const controller = new AbortController();
  const sleep = clock.sleep(5, controller.signal);
  controller.abort(new Error("stop"));
  await expect(sleep).rejects.toThrow("stop");
  expect(clock.now()).toBe(0);
});

test("time stands still while the product calls AWS or reads files", async () => {
  const { product, clock, calls } = await strictAws({ clock: new FakeClock(0) });
  const sleep = clock.sleep(60_000);
  for (let i = 0; i < 50; i++) {
    await product.sqs.listQueues();
    await readFile(new URL(import.meta.url));
  }
  await sleep;
  expect([...new Set(calls.map(({ time }) => time)), clock.now()]).toEqual([0, 60_000]);
});

test("a steady stream of the test's own calls does not stop time", async () => {
  const { sqs, clock } = await strictAws({ clock: new FakeClock(0) });
  void clock.sleep(60_000);
  for (let i = 0; i < 10_000 && clock.now() === 0; i++) await sqs.listQueues();
  expect(clock.now()).toBe(60_000);
});

test("a child process shares the clock", async () => {
  const start = Date.UTC(2030, 0);
  const { env, clock, calls } = await strictAws({ clock: new FakeClock(start) });
  const script = `
    import { setTimeout } from "node:timers/promises";
    import { SQS } from "@aws-sdk/client-sqs";
    const sqs = new SQS();
    const sleeps = Promise.all([setTimeout(3_600_000), setTimeout(3_600_000)]);
    const { QueueUrl } = await sqs.createQueue({ QueueName: "jobs" });
    await setTimeout(1000);
    await sqs.receiveMessage({ QueueUrl, WaitTimeSeconds: 20 });
    await sqs.listQueues();
    await sleeps;
    await setTimeout(1e9, undefined, { signal: AbortSignal.abort() }).catch(() => console.log(Date.now()));`;
  const options = { cwd: REPOSITORY, env: { ...process.env, ...env } };
  const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", script], options);
  expect(calls.map(({ time }) => time - start)).toEqual([0, 1000, 21_000]);
  expect([Number(stdout), clock.now()]).toEqual([start + 3_600_000, start + 3_600_000]);
});
