import type { Worker } from "node:worker_threads";
import Viz from "@aduh95/viz.js";
import startWorker from "@aduh95/viz.js/worker";
import { FanoutError, messageOf } from "../base/errors.js";

/** Takes DOT, and returns where Graphviz put everything, as JSON. */
export type Graphviz = (dot: string) => Promise<string>;

/** Graphviz cannot be asked to stop, so it runs in a thread of its own, which a signal ends. */
export async function withGraphviz<Result>(
  signal: AbortSignal | undefined,
  work: (graphviz: Graphviz) => Promise<Result>,
): Promise<Result> {
  signal?.throwIfAborted();
  const worker = startWorker() as Worker;
  const viz = new Viz({ worker });
  const graphviz: Graphviz = (dot) =>
    viz.renderString(dot, { format: "json0" }).catch((cause: unknown) => {
      throw new FanoutError("layout-failed", `Graphviz could not lay the graph out: ${messageOf(cause).trim()}`, {
        hint: "Draw a part of it with --focus, or give --format dot to a Graphviz of your own.",
        cause,
      });
    });
  let stop = (): void => {};
  const stopped = new Promise<never>((_resolve, reject) => {
    stop = (): void => reject(signal?.reason);
  });
  signal?.addEventListener("abort", stop);
  try {
    return await Promise.race([work(graphviz), stopped]);
  } finally {
    signal?.removeEventListener("abort", stop);
    await worker.terminate();
  }
}
