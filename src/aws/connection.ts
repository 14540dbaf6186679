import type { IAMClient } from "@aws-sdk/client-iam";
import { SNSClient } from "@aws-sdk/client-sns";
import { SQSClient } from "@aws-sdk/client-sqs";
import { GetCallerIdentityCommand, STSClient, type STSClientConfig } from "@aws-sdk/client-sts";
import type { Clock } from "../base/clock.js";
import { FanoutError } from "../base/errors.js";
import type { Report } from "../base/progress.js";
import { type Location, parseArn } from "../topology/arn.js";
import { Calls, type ServiceClient } from "./calls.js";
import { credentialsError, unreachableError } from "./errors.js";
import { keptFromAws } from "./lacking.js";

export interface ConnectOptions {
  /** Otherwise the SDK's own chain decides. */
  region?: string | undefined;
  /** Replaces the whole chain, so that no profile, credential or endpoint of the user's is touched. */
  sandbox?: { endpoint: string; credentials: { accessKeyId: string; secretAccessKey: string } } | undefined;
  clock: Clock;
  report: Report;
  /** Treat a custom endpoint as AWS itself. */
  asAws?: boolean | undefined;
  /** Told before the first call whether the endpoint is an emulator, and throws to prevent the call. */
  vet?: ((emulated: boolean) => void) | undefined;
}

/** What every client shares, the credentials above all: an assumed role is assumed once. */
export type ClientConfig = Pick<
  STSClientConfig,
  "credentials" | "useFipsEndpoint" | "useDualstackEndpoint" | "defaultsMode"
> & {
  region: string;
  endpoint?: string;
};

/**
 * One caller in one account. Its clients keep to AWS's rates, retry throttling and passing faults, and fail with
 * FanoutErrors whose `cause` is the SDK's error.
 */
export interface Connection extends Location {
  callerArn: string;
  /** A custom endpoint that is not one of AWS's own. */
  emulated: boolean;
  /** Set when this is the sandbox, which serves only SNS, SQS, STS and IAM. */
  sandbox: ConnectOptions["sandbox"];
  config: ClientConfig;
  calls: Calls;
  clock: Clock;
  report: Report;
  sns(region?: string): SNSClient;
  sqs(region?: string): SQSClient;
  iam(): Promise<IAMClient>;
  /** The client of any other service, made on first use. `service` is its prefix in IAM. */
  client<Client extends ServiceClient>(
    service: string,
    Class: new (config: ClientConfig) => Client,
    region?: string,
  ): Client;
  /** The one instance of the class for this connection, so that what it remembers is shared. */
  shared<Instance extends object>(Class: new (aws: Connection) => Instance): Instance;
  /** Has the shared instances drop the listings that they remember. */
  refresh(): void;
  close(): void;
}

const FIRST_ANSWER_MS = 8000;

/** A long poll takes 20 s. There are more sockets than calls at once, so no call times out waiting for one. */
function transport(): { maxAttempts: number; requestHandler: object } {
  const agent = { keepAlive: true, maxSockets: 256 };
  const timeouts = { connectionTimeout: 5000, requestTimeout: 30_000, throwOnRequestTimeout: true };
  return { maxAttempts: 1, requestHandler: { ...timeouts, httpAgent: agent, httpsAgent: agent } };
}

async function regionOf(sts: STSClient): Promise<string> {
  try {
    return await sts.config.region();
  } catch (cause) {
    const hint = "Set AWS_REGION, or `region` for this environment in fanout.yml. To work without AWS, add --sandbox.";
    throw new FanoutError("no-region", "No valid AWS region is set.", { hint, cause });
  }
}

async function identify(sts: STSClient, endpoint: string): Promise<{ account: string; callerArn: string }> {
  await sts.config.credentials().catch((cause: unknown) => {
    throw credentialsError(cause);
  });
  const abortSignal = AbortSignal.timeout(FIRST_ANSWER_MS);
  try {
    const { Account, Arn } = await sts.send(new GetCallerIdentityCommand({}), { abortSignal });
    if (Account && Arn) return { account: Account, callerArn: Arn };
  } catch (error) {
    throw abortSignal.aborted ? unreachableError(endpoint, `nothing within ${FIRST_ANSWER_MS / 1000} s`, error) : error;
  }
  throw unreachableError(endpoint, "it did not say who the caller is (sts:GetCallerIdentity)");
}

/** A VPC or FIPS endpoint is custom, yet is AWS all the same. */
function isEmulator(endpoint: string | undefined): boolean {
  if (endpoint === undefined) return false;
  return !/\.(amazonaws\.(com|com\.cn|eu)|api\.aws)(:\d+)?(\/|$)/.test(endpoint);
}

/** Makes one call, to learn the caller's account. */
export async function connect({
  region: named,
  sandbox,
  clock,
  report,
  asAws,
  vet,
}: ConnectOptions): Promise<Connection> {
  const emulated =
    !asAws && isEmulator(sandbox?.endpoint ?? (await new SQSClient().config.serviceConfiguredEndpoint?.()));
  vet?.(emulated);
  const isolation = sandbox && {
    ...sandbox,
    useFipsEndpoint: false,
    useDualstackEndpoint: false,
    defaultsMode: "standard" as const,
  };
  const sts = new STSClient({ ...transport(), ...isolation, ...(named && { region: named }) });
  const region = await regionOf(sts);
  const config: ClientConfig = { credentials: sts.config.credentials, ...isolation, region };
  const calls = new Calls({ clock, report, paced: !sandbox });

  const clients = new Map<string, { destroy(): void }>([["sts", sts]]);
  function client<Client extends ServiceClient>(service: string, where: string, create: () => Client): Client {
    const id = `${service} ${where}`;
    if (!clients.has(id)) clients.set(id, calls.manage(create(), service, where));
    return clients.get(id) as Client;
  }
  const sqs = (where = region): SQSClient =>
    // A queue's URL may name a host that is not the configured endpoint.
    client(
      "sqs",
      where,
      () => new SQSClient({ ...transport(), ...config, region: where, useQueueUrlAsEndpoint: false }),
    );
  const close = (): void => {
    for (const open of clients.values()) open.destroy();
  };

  try {
    const identity = await identify(calls.manage(sts, "sts", region), await calls.endpointOf(sts, "sts", region));
    const instances = new Map<unknown, object & { refresh?(): void }>();
    const aws: Connection = {
      ...identity,
      region,
      partition: parseArn(identity.callerArn).partition || "aws",
      emulated,
      sandbox,
      config,
      calls,
      clock,
      report,
      sqs,
      sns: (where = region) => client("sns", where, () => new SNSClient({ ...transport(), ...config, region: where })),
      async iam() {
        const { IAMClient } = await import("./iam-client.js");
        return client("iam", region, () => new IAMClient({ ...transport(), ...config }));
      },
      client: (service, Class, where = region) =>
        client(service, where, () => {
          const created = new Class({ ...transport(), ...config, region: where });
          return emulated ? keptFromAws(created, service) : created;
        }),
      shared<Instance extends object>(Class: new (aws: Connection) => Instance): Instance {
        if (!instances.has(Class)) instances.set(Class, new Class(aws));
        return instances.get(Class) as Instance;
      },
      refresh() {
        for (const instance of instances.values()) instance.refresh?.();
      },
      close,
    };
    return aws;
  } catch (error) {
    close();
    throw error;
  }
}
