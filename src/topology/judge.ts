/** The one judge of whether a route delivers. Every command asks it, and gives it whatever evidence that command has. */

import { allOf, type Maybe, permits } from "./access.js";
import { awsKeyOf, customerKeyOf, type Key } from "./encryption.js";
import {
  type Delivery,
  type Destination,
  destinationOf,
  requestsToEncrypt,
  requestsToSend,
  senderOf,
} from "./requests.js";
import { type Fields, statementsOf } from "./resource.js";

/** Undefined is what was not read, or could not be. */
export type Seen<Value> = Value | "missing" | undefined;

export interface Evidence {
  /** The route's far end has not confirmed it. */
  pending?: boolean | undefined;
  /** The settings and statements of the queue, topic or function. */
  destination?: Seen<Fields>;
  /** The destination's policy need not be looked at, because the run itself makes it admit the sender. */
  admitted?: boolean | undefined;
  /** The destination's customer key. */
  key?: Seen<Key>;
}

export type Problem = "unconfirmed" | "queue-missing" | "topic-missing" | "not-permitted" | "unusable-key";

type Unknown = "destination" | "condition" | "key" | "role";

/** A reason is a clause, with no capital and no full stop. */
export type Judgement =
  | { verdict: "yes" }
  | { verdict: "no"; problem: Problem; reason: string }
  | { verdict: "unverified"; unknown: Unknown; reason: string };

interface Case {
  delivery: Delivery;
  kind: Destination;
  /** Such as `the queue billing`. */
  name: string;
  /** It has no name of its own, because the reader sees beside the reason which one is meant. */
  isUnnamed: boolean;
}

const YES: Judgement = { verdict: "yes" };

function no(problem: Problem, reason: string): Judgement {
  return { verdict: "no", problem, reason };
}

function unverified(unknown: Unknown, reason: string): Judgement {
  return { verdict: "unverified", unknown, reason };
}

/** Whether these fields' statements let the delivery in, under every name that its service may call by. */
export function admits(fields: Fields, delivery: Delivery): Maybe {
  const kind = destinationOf(delivery.to);
  const statements = statementsOf(fields);
  const answers = kind ? requestsToSend(delivery, kind).map((request) => permits(statements, request)) : [];
  return new Set(answers).size === 1 ? answers[0] : undefined;
}

function judgePolicy({ delivery, kind, name, isUnnamed }: Case, fields: Fields): Judgement {
  const answer = admits(fields, delivery);
  if (answer) return YES;
  const sender = senderOf(delivery);
  const policy = isUnnamed ? `${name}'s policy` : `the policy of ${name}`;
  if (answer === undefined) return unverified("condition", `only AWS can tell whether ${policy} admits ${sender}`);
  const caller = isUnnamed && destinationOf(delivery.from) === "topic" ? "this topic" : sender;
  const refusal = `${policy} does not let ${caller} ${kind === "function" ? "invoke" : "write to"} it`;
  const principal = requestsToSend(delivery, kind)[0]?.principal;
  const isRegional = principal !== delivery.principal;
  return no("not-permitted", isRegional ? `${refusal}, and across these regions it must admit ${principal}` : refusal);
}

function judgeKey({ delivery, name }: Case, fields: Fields, key: Seen<Key>): Judgement {
  const sender = senderOf(delivery);
  const encrypted = `${name} is encrypted with ${awsKeyOf(fields) ?? fields.KmsMasterKeyId}`;
  const unusable = (why: string): Judgement => no("unusable-key", `${encrypted}, ${why}`);
  if (awsKeyOf(fields)) return unusable(`which ${sender} cannot use`);
  if (!customerKeyOf(delivery.to, fields)) return YES;
  if (key === "missing") return unusable("which does not exist");
  if (key?.isAwsManaged) return unusable(`which AWS manages, and ${sender} cannot use`);
  // A key that is being replicated or changed works again in a moment.
  if (key && /^(Disabled|Pending|Unavailable)/.test(key.state)) return unusable(`whose state is ${key.state}`);
  const statements = key?.statements;
  if (!statements) return unverified("key", `${encrypted}, whose policy was not read`);
  const answer = allOf(requestsToEncrypt(delivery, key.arn).map((request) => permits(statements, request)));
  if (answer === undefined) {
    return unverified("condition", `${encrypted}, and only AWS can tell whether ${sender} meets its policy's terms`);
  }
  return answer
    ? YES
    : unusable(`whose policy does not allow ${delivery.principal} kms:GenerateDataKey and kms:Decrypt`);
}

/** `name` is what the reason calls the destination, such as `the queue billing`. */
export function judgeDelivery(delivery: Delivery, evidence: Evidence, name?: string): Judgement {
  const { pending, destination, admitted, key } = evidence;
  if (pending) return no("unconfirmed", "its endpoint has not confirmed it");
  const kind = destinationOf(delivery.to);
  if (!kind) {
    // A URL or an address has no policy: once it has confirmed, AWS sends to it.
    const isOutsideAws = !delivery.to.startsWith("arn:");
    return isOutsideAws ? YES : unverified("destination", "Fanout does not examine that kind of destination");
  }
  const subject = { delivery, kind, name: name ?? `the ${kind}`, isUnnamed: !name };
  if (kind === "function" && admitted) return YES;
  if (!destination) return unverified("destination", `the policy of ${subject.name} was not read`);
  if (destination === "missing") {
    // Lambda gives one answer for both (Lambda API reference, GetPolicy).
    if (kind === "function") return no("not-permitted", `${subject.name} has no policy, or does not exist`);
    return no(`${kind}-missing`, `${subject.name} does not exist`);
  }
  if (delivery.role) return unverified("role", `the rights of the role ${delivery.role} were not examined`);
  const findings = [admitted ? YES : judgePolicy(subject, destination), judgeKey(subject, destination, key)];
  return findings.find(({ verdict }) => verdict === "no") ?? findings.find(({ verdict }) => verdict !== "yes") ?? YES;
}

export interface ReadingEvidence {
  /** The settings and statements of the queue. */
  source: Seen<Fields>;
  /** The reader's role is known to be allowed to receive from the queue. */
  admitted?: boolean | undefined;
}

/** The same question of a reader, such as a trigger, which fetches messages under a role of its own. */
export function judgeReading(
  queueArn: string,
  { source: queue, admitted }: ReadingEvidence,
  name = "the queue",
): Judgement {
  if (queue === "missing") return no("queue-missing", `${name} does not exist`);
  if (!admitted) return unverified("role", "the rights of the function's role were not examined");
  if (!queue) return unverified("destination", `the policy of ${name} was not read`);
  if (!customerKeyOf(queueArn, queue)) return YES;
  return unverified("key", `whether the function's role may decrypt with ${queue.KmsMasterKeyId} was not examined`);
}
