import { strictApp } from "../support/app.js";
import { addFunction, receivedBy } from "../support/strict/lambda.js";

export const JOBS = { queue: "jobs", function: "worker" };
export const READ_JOBS = [{ createQueue: "jobs" }, { createTrigger: JOBS }];

/** A project, and a function named worker. */
export async function lambdaApp(migrations, { worker = {}, ...options } = {}) {
  const app = await strictApp(migrations, options);
  const workerArn = await addFunction(app.aws, "worker", worker);
  return {
    ...app,
    workerArn,
    received: (name = "worker") => receivedBy(app.aws, name),
    mappings: async () => (await app.aws.lambda.listEventSourceMappings({})).EventSourceMappings,
    /** Such as `jobs Enabled`. */
    async readers() {
      const all = await this.mappings();
      return all.map(({ EventSourceArn, State }) => `${EventSourceArn.split(":").at(-1)} ${State}`).sort();
    },
    /** Applies the fault to the first such call only. */
    once(action, fault) {
      const stop = app.aws.intercept((call) => (call.action === action ? (stop() ?? fault) : undefined));
    },
  };
}

export const refusal = (run) =>
  run.then(
    () => "it was not refused",
    ({ code, message, hint }) => `${code}: ${message}\n${hint}`,
  );
