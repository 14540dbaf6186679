import type { STSClient } from "@aws-sdk/client-sts";
import { FanoutError } from "../base/errors.js";
import type { ServiceClient } from "./calls.js";

/**
 * For a connection to an emulator. Where only some services are pointed at it, the SDK would send the others' calls to
 * AWS itself. This makes them fail as a service that the emulator lacks does.
 */
export function keptFromAws<Client extends ServiceClient>(client: Client, service: string): Client {
  const { config, middlewareStack } = client as ServiceClient as STSClient;
  middlewareStack.add(
    (next) => async (args) => {
      if (config.endpoint || (await config.serviceConfiguredEndpoint?.())) return next(args);
      throw new FanoutError("aws-unreachable", `SQS is an emulator here, and no endpoint is set for ${service}.`, {
        hint: `Set AWS_ENDPOINT_URL, or AWS_ENDPOINT_URL_${config.serviceId.toUpperCase()}. Fanout does not mix an emulator with AWS.`,
      });
    },
    { step: "initialize" },
  );
  return client;
}
