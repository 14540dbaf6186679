// A row is `{ work, run?, goals? }`: what was done, its time, calls and memory, and the targets that it is held to.
import { availableParallelism, cpus, totalmem, type } from "node:os";

export const figure = (value) =>
  value.toLocaleString("en-US", Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

/** In `text`, # stands for the figure. A value that was not measured neither meets nor misses. */
const goal = (bound, holds) => (value, limit, text) => ({
  result: value === undefined ? "needs `--peer`" : text.replace("#", figure(value)),
  target: `${bound} ${figure(limit)}${/#(×|%| s\b| MB\b)?/.exec(text)[1] ?? ""}`,
  met: value === undefined ? undefined : holds(value, limit),
});
export const atMost = goal("at most", (value, limit) => value <= limit);
export const atLeast = goal("at least", (value, limit) => value >= limit);
export const under = goal("under", (value, limit) => value < limit);
export const exactly = goal("exactly", (value, limit) => value === limit);

export const missed = (rows) => rows.flatMap(({ goals = [] }) => goals).filter(({ met }) => met === false).length;

function linesOf({ work, run: { ms, calls, megabytes } = {}, goals = [{}] }) {
  const cells = [
    work,
    ms && (ms < 1000 ? `${Math.round(ms)} ms` : `${figure(ms / 1000)} s`),
    calls && figure(calls),
    megabytes && `${figure(Math.round(megabytes))} MB`,
  ];
  return goals.map(({ result, target, met }, index) => [
    ...cells.map((cell) => index === 0 && cell),
    result,
    target,
    met !== undefined && (met ? "met" : "**missed**"),
  ]);
}

export function report(rows, setting) {
  const cpu = `${availableParallelism()} cores of ${cpus()[0]?.model.trim() ?? "an unknown processor"}`;
  const machine = `${cpu}, ${Math.round(totalmem() / 2 ** 30)} GiB, ${type()} ${process.arch}, Node ${process.versions.node}`;
  const lines = [
    ["Work", "Time", "Calls", "Peak memory", "Result", "Target", "Outcome"],
    ["---", "--:", "--:", "--:", "---", "---", "---"],
    ...rows.flatMap(linesOf),
  ];
  const table = lines.map((cells) => `| ${cells.map((cell) => cell || "").join(" | ")} |`);
  return [`Measured on ${machine}.`, setting, "", ...table].join("\n");
}
