/** The package has types, but its `exports` do not lead to them. */
declare module "@aduh95/viz.js" {
  export default class Viz {
    constructor(options: { worker: import("node:worker_threads").Worker });
    renderString(dot: string, options: { format: string }): Promise<string>;
  }
}
