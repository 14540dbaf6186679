// What a further service gives to be served here: one file with a Plugin, and its line in services.ts.
import type { Context, Handlers, World } from "./world.js";

export interface ClientConfig {
  endpoint: string;
  region: string;
  maxAttempts: number;
  credentials: { accessKeyId: string; secretAccessKey: string };
}

export interface Plugin<Client = unknown> {
  /** Its prefix in IAM, which the call log shows. */
  service: string;
  /** Its name in a signature, where that differs. */
  signedAs?: string;
  /**
   * Under REST, a handler's input holds the path's labels, the query, the headers named below and the body, and its
   * reply may hold `$status` and `$headers`. XML goes by its wire names, root included. An element that repeats is a
   * list, and one that does not is not.
   */
  protocol: "json" | "rest-json" | "rest-xml";
  /** Under REST, by action: `GET /2015-03-31/functions/{FunctionName}/policy`, or `PUT /{Bucket}?notification`. */
  routes?: Record<string, string>;
  /** Under REST, the input that comes in a header: `{ ExpectedBucketOwner: "x-amz-expected-bucket-owner" }`. */
  headers?: Record<string, string>;
  /** They throw AwsErrors, and keep their state in `context.world.state(Class)`. */
  handlers: Handlers;
  client(config: ClientConfig): Client;
  /** Calls a second. The actions that name one `pool` share it. */
  rateOf?(action: string): number | { rate: number; pool: string };
  /** Runs before every call to any service, for what happens by itself as time passes. */
  catchUp?(context: Context): void;
  /** Sections of the snapshot. An empty one is left out. */
  snapshot?(world: World, home: { account: string; region: string }): Record<string, object>;
}
