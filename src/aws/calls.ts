import type { STSClient } from "@aws-sdk/client-sts";
import type { Clock } from "../base/clock.js";
import { Again, poll } from "../base/poll.js";
import type { Report } from "../base/progress.js";
import { faultOf, isAboutKey, translate } from "./errors.js";
import { Pace, poolOf, rateOf } from "./rates.js";

/** The little that is needed of any SDK client. */
export interface ServiceClient {
  config: Pick<STSClient["config"], "endpoint" | "serviceConfiguredEndpoint">;
  middlewareStack: object;
  destroy(): void;
}

const ATTEMPTS = { final: 1, unreachable: 3, passing: 5, throttled: 20 };
const PAUSES = { firstMs: 100, longestMs: 10_000, jitter: true };
const SUBJECTS = [
  "AlarmName",
  "ResourceARN",
  "ResourceId",
  "QueueName",
  "QueueUrl",
  "SubscriptionArn",
  "TopicArn",
  "ResourceArn",
  "ResourceARN",
  "Rule",
  "Name",
  "RoleName",
  "FunctionName",
  "EventSourceArn",
  "UUID",
  "SourceArn",
  "Bucket",
];

function subjectOf(input: object): string | undefined {
  const given: Record<string, unknown> = { ...input };
  return SUBJECTS.map((name) => given[name]).find((value) => typeof value === "string");
}

/** A batch's entries can fail inside a reply that succeeds. */
async function nameKeyInFailedEntries(output: object, keyOf: () => Promise<string | undefined>): Promise<void> {
  const { Failed = [] } = output as { Failed?: { Code?: string; Message?: string }[] };
  const refused = Failed.filter(isAboutKey);
  const key = refused.length > 0 ? await keyOf() : undefined;
  for (const entry of key ? refused : []) entry.Message = `${entry.Message ?? entry.Code} (KMS key ${key})`;
}

interface CallOptions {
  clock: Clock;
  report: Report;
  paced: boolean;
  /** Looks up the KMS key of the queue or topic that a call was about. */
  keyOf?: (input: object, region: string) => Promise<string | undefined>;
}

/** The calls in which SNS and SQS use a KMS key. */
const USES_KEY = /^(sqs:(Send|Receive)Message|sns:Publish)/;

/** Pacing, retries and plain errors for every call of the clients that it manages. */
export class Calls {
  /** Runs before every attempt, and throws to stop it. */
  check: () => Promise<void> = async () => {};
  readonly #paces = new Map<string, Pace>();
  readonly #options: CallOptions;

  constructor(options: CallOptions) {
    this.#options = options;
  }

  manage<Managed extends ServiceClient>(client: Managed, service: string, region: string): Managed {
    (client.middlewareStack as STSClient["middlewareStack"]).add(
      (next, { commandName = "" }) =>
        async (args) => {
          const action = `${service}:${commandName.replace(/Command$/, "")}`;
          const keyOf = async (): Promise<string | undefined> =>
            USES_KEY.test(action) ? this.#options.keyOf?.(args.input, region) : undefined;
          try {
            const result = await this.#send(action, region, () => next(args));
            await nameKeyInFailedEntries(result.output, keyOf);
            return result;
          } catch (error) {
            const endpoint = await this.endpointOf(client, service, region);
            const key = isAboutKey(error) ? await keyOf() : undefined;
            throw translate(error, { action, subject: subjectOf(args.input), endpoint, key });
          }
        },
      { step: "initialize", priority: "high" },
    );
    return client;
  }

  async endpointOf({ config }: ServiceClient, service: string, region: string): Promise<string> {
    const given = await config.endpoint?.();
    if (given) return `${given.protocol}//${given.hostname}:${given.port}`;
    return (await config.serviceConfiguredEndpoint?.()) ?? `${service.toUpperCase()} in ${region}`;
  }

  async #send<Result>(action: string, region: string, send: () => Promise<Result>): Promise<Result> {
    const { clock, report, paced } = this.#options;
    const pool = `${poolOf(action)} ${region}`;
    const pace = this.#paces.get(pool) ?? new Pace(paced ? rateOf(action, region) : Infinity, clock);
    this.#paces.set(pool, pace);
    return poll<Result>({ ...PAUSES, sleep: (ms) => clock.sleep(ms) }, async (attempt) => {
      await pace.turn();
      await this.check();
      try {
        const result = await send();
        pace.succeeded();
        return result;
      } catch (error) {
        const fault = faultOf(error);
        if (attempt >= ATTEMPTS[fault]) throw error;
        if (fault === "throttled") pace.throttled();
        if (attempt === ATTEMPTS.passing)
          report({ kind: "wait", message: `AWS is throttling ${action}; slowing down.` });
        return new Again();
      }
    });
  }
}
