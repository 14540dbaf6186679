import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const DEADLINE_MS = 15 * 60_000;
const running = new Set();

export const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const FANOUT = inRepository("bin/fanout.js");
const megabytes = (kibibytes) => (kibibytes * 1024) / 1e6;

process.on("exit", () => {
  for (const child of running) child.kill();
});

/** Starts a process that ends, at the latest, when this one does. */
export function start(file, args, options) {
  const child = spawn(file, args, options);
  running.add(child.on("exit", () => running.delete(child)));
  return child;
}

/** Runs a process to its end, and fails unless it exits 0. */
export async function timed(file, args, { onStart, ...options }) {
  const started = performance.now();
  const child = start(file, args, { stdio: ["ignore", "pipe", "pipe", "pipe"], timeout: DEADLINE_MS, ...options });
  const output = Promise.all(child.stdio.slice(1).map((stream) => text(stream)));
  onStart?.(child);
  const [code, signal] = await once(child, "exit");
  const ms = performance.now() - started;
  const [stdout, stderr, extra] = await output;
  if (code === 0) return { ms, stdout, extra };
  throw new Error(`${[file, ...args].join(" ")} ended with ${code ?? signal}:\n${(stdout + stderr).slice(-4000)}`);
}

export async function timedNode(args, options) {
  const preload = ["--require", inRepository("bench/lab/peak.cjs")];
  const { extra, ...run } = await timed(process.execPath, [...preload, ...args], options);
  const [kibibytes, cpuMs] = extra.split(" ").map(Number);
  return { ...run, megabytes: megabytes(kibibytes), cpuMs };
}

/** For a program that is not ours to preload: samples the memory of it and its children, twice a second. */
export async function timedFamily(file, args, options) {
  let peak = 0;
  let timer;
  const sample = async (pid) => {
    const { stdout } = await promisify(execFile)("ps", ["-A", "-o", "pid=,ppid=,rss="]);
    const processes = stdout.split("\n").map((line) => line.trim().split(/\s+/).map(Number));
    const family = processes.filter(([own, parent]) => own === pid || parent === pid);
    peak = Math.max(
      peak,
      family.reduce((sum, [, , rss]) => sum + rss, 0),
    );
  };
  const onStart = ({ pid }) => {
    timer = setInterval(sample, 500, pid);
  };
  const run = await timed(file, args, { ...options, onStart }).finally(() => clearInterval(timer));
  return { ...run, megabytes: megabytes(peak) };
}
