/** Fetches the evidence that the judge of delivery lacks. Each thing is read once, and a denied read stops nothing. */

import type { ReadOptions } from "../kinds/kind.js";
import { rulesOf } from "../kinds/lookup.js";
import { isUnverifiable } from "../kinds/shared/unverifiable.js";
import { parseArn } from "../topology/arn.js";
import { customerKeyOf, type Key } from "../topology/encryption.js";
import { type Evidence, type Judgement, judgeDelivery, type Seen } from "../topology/judge.js";
import type { Live } from "../topology/live.js";
import { type Delivery, destinationOf } from "../topology/requests.js";
import type { Address, Fields } from "../topology/resource.js";

export interface Examinable {
  readonly emulated: boolean;
  read(address: Address, options?: ReadOptions): Promise<Live | undefined>;
  /** By the ARN of the key or of an alias. Undefined if it does not exist. */
  readKey(arn: string): Promise<Key | undefined>;
  /** Undefined if the function has no policy, or does not exist. */
  readFunctionPolicy(arn: string): Promise<Fields | undefined>;
}

export interface Examining {
  account: string;
  /** Whether to read keys and functions, which are other services' and need other rights. */
  attachments: boolean;
}

function once<Value>(cache: Map<string, Value>, key: string, make: () => Value): Value {
  const value = cache.get(key) ?? make();
  cache.set(key, value);
  return value;
}

async function attempt<Value>(read: () => Promise<Value | undefined>, mayLackService: boolean): Promise<Seen<Value>> {
  try {
    return (await read()) ?? "missing";
  } catch (error) {
    if (isUnverifiable(error, mayLackService)) return undefined;
    throw error;
  }
}

export class Examiner {
  readonly #cloud: Examinable;
  readonly #options: Examining;
  readonly #destinations = new Map<string, Promise<Seen<Fields>>>();
  readonly #keys = new Map<string, Promise<Seen<Key>>>();
  /** The ARNs of the keys and functions whose policy could not be read. */
  readonly #unread = new Set<string>();

  constructor(cloud: Examinable, options: Examining) {
    this.#cloud = cloud;
    this.#options = options;
  }

  /** The settings and statements of a queue, topic or function. */
  destination(arn: string): Promise<Seen<Fields>> {
    return once(this.#destinations, arn, async () => {
      const kind = destinationOf(arn);
      if (kind === "function") return this.#attachment(arn, () => this.#cloud.readFunctionPolicy(arn));
      if (!kind) return undefined;
      const mayBeHidden = rulesOf({ kind }).hiddenFromOtherAccounts && parseArn(arn).account !== this.#options.account;
      const read = async (): Promise<Fields | undefined> =>
        (await this.#cloud.read({ kind, arn }, { tags: false }))?.fields;
      const seen = await attempt(read, this.#cloud.emulated);
      return seen === "missing" && mayBeHidden ? undefined : seen;
    });
  }

  /** Reads the destination's key, if the verdict hangs on it. */
  async judge(delivery: Delivery, evidence: Evidence, name?: string): Promise<Judgement> {
    const { destination } = evidence;
    const judgement = judgeDelivery(delivery, evidence, name);
    const keyArn = typeof destination === "object" && customerKeyOf(delivery.to, destination);
    if (judgement.verdict !== "unverified" || !keyArn) return judgement;
    return judgeDelivery(delivery, { ...evidence, key: await this.#key(keyArn) }, name);
  }

  /** At most one, for all the keys and functions that could not be read. */
  warnings(): string[] {
    if (this.#unread.size === 0) return [];
    const arns = [...this.#unread].sort();
    const isAnyOurs = arns.some((arn) => parseArn(arn).account === this.#options.account);
    const why = isAnyOurs
      ? "The read was denied, or the endpoint lacks the service. `fanout iam` prints the reads that this account's keys and functions need."
      : "It is in another account, so ask its owner.";
    return [`Delivery is unverified where it depends on the policy of ${arns.join(", ")}. ${why}`];
  }

  #key(arn: string): Promise<Seen<Key>> {
    return once(this.#keys, arn, async () => {
      const key = await this.#attachment(arn, () => this.#cloud.readKey(arn));
      if (typeof key === "object" && !key.isAwsManaged && !key.statements) this.#unread.add(arn);
      return key;
    });
  }

  async #attachment<Value>(arn: string, read: () => Promise<Value | undefined>): Promise<Seen<Value>> {
    if (!this.#options.attachments) return undefined;
    // Even on AWS the service may be out of reach, from a network that has endpoints only for SNS and SQS.
    const seen = await attempt(read, true);
    // An emulator delivers without the key or the permission, so few people create them there.
    if (seen !== undefined && !(seen === "missing" && this.#cloud.emulated)) return seen;
    this.#unread.add(arn);
    return undefined;
  }
}
