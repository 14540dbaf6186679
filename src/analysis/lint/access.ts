/** Keys and policies that shut a sender out, or let everyone in. */

import { isObject, type JsonObject, listOf } from "../../base/json.js";
import { awsKeyOf, hasAwsKey } from "../../topology/encryption.js";
import type { Origin } from "../../topology/model.js";
import { statementsOf } from "../../topology/resource.js";
import { type Network, type Node, originOf } from "../network.js";
import { namesOf, type Rule, routeName } from "./rule.js";

/** Conditions on how or when a call is made, which any caller can meet. */
const NO_BARRIER = /^(aws:(SecureTransport|CurrentTime|EpochTime|RequestedRegion|UserAgent|Referer)|sns:Protocol)$/i;

/** A companion takes its key from its queue. */
function keyOrigin(queue: Node, { topology }: Network): Origin {
  const parent = topology.model.queues.get(queue.source.name?.companionOf?.logical ?? "");
  return queue.source.origins.KmsMasterKeyId ?? parent?.origins.KmsMasterKeyId ?? queue.source.created;
}

function encryptedAndFed(network: Network): Node[] {
  return network.queues.filter(({ arn, fields }) => fields.KmsMasterKeyId && network.linksInto(arn).length > 0);
}

/** The user's own statements that allow something. */
function allowances({ fields, source }: Node): JsonObject[] {
  return source.origins.Policy ? statementsOf(fields).filter(({ Effect }) => Effect === "Allow") : [];
}

/** `*`, or an ARN that leaves the account open. A bucket's ARN has no account, and there the name decides. */
const ANY_CALLER = /^[*:]+$|^arn:[^:]*:[^:]*:[*:]+$|^arn:[^:]*:(?!s3:)[^:]*:[^:]*:\*(:|$)/;
/** Negations admit nearly everyone. The others hold whenever a caller lacks the key. */
const NO_TEST = /Not|IfExists$|^ForAllValues:/;

function isOpen({ Principal, NotPrincipal, Condition }: JsonObject): boolean {
  const anyone = NotPrincipal || listOf(isObject(Principal) ? Principal.AWS : Principal).includes("*");
  const narrows = Object.entries(isObject(Condition) ? Condition : {}).some(
    ([operator, keys]) =>
      !NO_TEST.test(operator) &&
      Object.entries(isObject(keys) ? keys : {}).some(
        ([key, values]) => !NO_BARRIER.test(key) && !listOf(values).some((value) => ANY_CALLER.test(String(value))),
      ),
  );
  return Boolean(anyone) && !narrows;
}

export const ACCESS_RULES: Rule[] = [
  {
    id: "unusable-key",
    level: "error",
    summary:
      "A queue that SNS writes to is encrypted with `alias/aws/sqs`, or another key that AWS manages. SNS cannot use it.",
    *find(network) {
      for (const queue of encryptedAndFed(network).filter(({ fields }) => hasAwsKey(fields))) {
        yield {
          about: [queue.name],
          origin: keyOrigin(queue, network),
          message: `The queue "${queue.name}" is encrypted with ${awsKeyOf(queue.fields)}, which SNS cannot use, so nothing from SNS arrives.`,
          fix: "Remove kmsMasterKeyId, or reset it with null: SQS then encrypts with its own key. Or name a customer key that SNS may use.",
        };
      }
    },
  },
  {
    id: "delivery-denied",
    level: "error",
    summary: "A `Deny` in a queue's policy that applies to SNS.",
    excuse: "If SNS does meet its conditions",
    *find(network) {
      for (const queue of network.queues) {
        for (const topicArn of new Set(network.linksInto(queue.arn).map((link) => link.topicArn))) {
          if (!network.denies(queue, topicArn)) continue;
          const topic = network.nameOf(topicArn);
          yield {
            about: [`${topic} -> ${queue.name}`, queue.name, topic],
            origin: originOf(queue, "Policy"),
            message: `A Deny in the policy of the queue "${queue.name}" applies to SNS, so nothing from the topic "${topic}" arrives.`,
            fix: 'Narrow the Deny, such as with the condition Bool: { "aws:PrincipalIsAWSService": "false" }.',
          };
        }
      }
    },
  },
  {
    id: "key-permission",
    level: "warning",
    summary: "A queue that SNS writes to has a customer key, whose own policy must admit SNS.",
    excuse: "Once it does",
    *find(network) {
      for (const queue of encryptedAndFed(network).filter(({ fields }) => !hasAwsKey(fields))) {
        yield {
          about: [queue.name],
          origin: keyOrigin(queue, network),
          message: `The queue "${queue.name}" has a customer key. Unless that key's policy admits SNS, nothing from SNS arrives.`,
          fix: "Let the key's policy allow sns.amazonaws.com kms:GenerateDataKey* and kms:Decrypt.",
        };
      }
    },
  },
  {
    id: "service-key",
    level: "warning",
    summary: "A policy invites a service such as S3 or EventBridge, but the key is one that AWS manages.",
    excuse: "If that service does not send here",
    *find(network) {
      for (const node of [...network.topics, ...network.queues]) {
        const key = awsKeyOf(node.fields);
        const service = (key ? allowances(node) : [])
          .flatMap(({ Principal }) => (isObject(Principal) ? listOf(Principal.Service) : []))
          .find((name) => !String(name).startsWith("sns."));
        if (!service) continue;
        yield {
          about: [node.name],
          origin: keyOrigin(node, network),
          message: `The policy of "${node.name}" admits ${service}, but a service cannot use the key ${key}, so its messages are refused.`,
          fix: "Name a customer key that the service may use, or remove kmsMasterKeyId.",
        };
      }
    },
  },
  {
    id: "lambda-permission",
    level: "warning",
    summary: "A subscribed Lambda function, whose own policy must admit the topic.",
    excuse: "Once it does",
    *find({ links }) {
      for (const link of links.filter(({ protocol }) => protocol === "lambda")) {
        // The ARN differs between environments, and the function's name seldom does.
        const short = { ...link, to: link.endpoint.replace(/^.*:function:/, "") };
        yield {
          about: [...namesOf(short), ...namesOf(link)],
          origin: originOf(link),
          message: `The subscription ${routeName(short)} delivers nothing unless the function's own policy admits the topic.`,
          fix: "Let that policy allow sns.amazonaws.com lambda:InvokeFunction, with the topic as its source ARN.",
        };
      }
    },
  },
  {
    id: "open-policy",
    level: "warning",
    summary: "A statement that allows everyone, with no condition on who calls.",
    excuse: "If it is meant to be public",
    *find({ topics, queues }) {
      for (const node of [...topics, ...queues]) {
        const open = allowances(node).filter(isOpen);
        if (open.length === 0) continue;
        const actions = new Set(open.flatMap(({ Action }) => listOf(Action ?? "nearly every action")));
        yield {
          about: [node.name],
          origin: originOf(node, "Policy"),
          message: `The policy of "${node.name}" allows ${[...actions].join(", ")} to anyone, in any account.`,
          fix: "Name the Principal, or add a Condition on aws:SourceArn, aws:SourceAccount or aws:PrincipalOrgID.",
        };
      }
    },
  },
];
