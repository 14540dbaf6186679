// The services besides SNS, SQS, STS and IAM. Each one's key names its client, as in `aws.cloudwatch`.

import { cloudwatch } from "./cloudwatch.js";
import { eventbridge } from "./eventbridge.js";
import { kms } from "./kms.js";
import { lambda } from "./lambda.js";
import type { ClientConfig, Plugin } from "./plugin.js";
import { s3 } from "./s3.js";
import { ssm } from "./ssm.js";

const SERVICES = {
  // One line each.
  kms,
  eventbridge,
  lambda,
  s3,
  cloudwatch,
  ssm,
} satisfies Record<string, Plugin>;

export const PLUGINS: Plugin[] = Object.values(SERVICES);

export const pluginOf = (service: string) => PLUGINS.find((plugin) => plugin.service === service);

export function pluginClients(config: ClientConfig) {
  const clients = Object.entries<Plugin>(SERVICES).map(([name, plugin]) => [name, plugin.client(config)]);
  return Object.fromEntries(clients) as {
    [Name in keyof typeof SERVICES]: ReturnType<(typeof SERVICES)[Name]["client"]>;
  };
}
