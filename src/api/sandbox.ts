import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { FanoutError } from "../errors.js";
import type { ProjectOptions } from "./options.js";

const DEFAULT_PORT = 4766;

export interface ServeSandboxOptions extends ProjectOptions {
  /** 0 is any free port. By default 4766, or any if that is taken. */
  port?: number | undefined;
}

export interface ServedSandbox {
  endpoint: string;
  region: string;
  account: string;
  /** The environment variables that point an AWS SDK at the sandbox. */
  variables: Record<string, string>;
  close(): Promise<void>;
}

function findRoot({ cwd = ".", config }: ProjectOptions): string {
  const file = resolve(cwd, config ?? "fanout.yml");
  if (existsSync(file)) return dirname(file);
  if (!config && resolve(cwd, "..") !== resolve(cwd)) return findRoot({ cwd: join(cwd, "..") });
  throw new FanoutError("no-project", "No project file was found.", { hint: "Run `fanout init` to make one." });
}

/** Serves the project's sandbox on loopback until it is closed. Meanwhile, operations with `sandbox: true` use it. */
export async function serveSandbox(options: ServeSandboxOptions = {}): Promise<ServedSandbox> {
  const { port, signal, onProgress: report } = options;
  const root = findRoot(options);
  const { hostSandbox } = await import("../sandbox/open.js");
  const ports = port === undefined ? [DEFAULT_PORT, 0] : [port];
  const { endpoint, region, account, close } = await hostSandbox(root, ports, { signal, report });
  if (port === undefined && !endpoint.endsWith(`:${DEFAULT_PORT}`)) {
    report?.({ kind: "warning", message: `Port ${DEFAULT_PORT} is taken, so the sandbox is at ${endpoint}.` });
  }
  const variables = {
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: region,
    AWS_ACCESS_KEY_ID: "sandbox",
    AWS_SECRET_ACCESS_KEY: "sandbox",
  };
  return { endpoint, region, account, variables, close };
}
