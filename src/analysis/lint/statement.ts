/** The parts of the statements that users write. */

import { isObject, type Json, type JsonObject, listOf } from "../../base/json.js";
import { isLike } from "../../topology/access.js";
import { statementsOf } from "../../topology/resource.js";
import { type Network, type Node, originOf } from "../network.js";
import type { Hit } from "./rule.js";

export type Problem = Pick<Hit, "message" | "fix">;

export interface Holder extends Node {
  kind: "topic" | "queue";
}

/** The problems of one statement. Each message continues "The policy of NAME". */
export type StatementCheck = (statement: JsonObject, holder: Holder, network: Network) => Iterable<Problem>;

export interface Test {
  operator: string;
  key: string;
  values: string[];
}

export function textsOf(value: Json | undefined): string[] {
  return listOf(value).map(String);
}

export function testsOf({ Condition }: JsonObject): Test[] {
  return Object.entries(isObject(Condition) ? Condition : {}).flatMap(([operator, keys]) =>
    Object.entries(isObject(keys) ? keys : {}).map(([key, values]) => ({ operator, key, values: textsOf(values) })),
  );
}

export function namesAction(pattern: string, action: string): boolean {
  return isLike(pattern.toLowerCase(), action.toLowerCase());
}

/** Whether the Resource is the holder, wherever the project turns out to run. */
export function namesHolder(resource: string, { arn }: Node, network: Network): boolean {
  // SQS still takes its first form of name, /ACCOUNT/QUEUE.
  const asArn = resource.replace(/^\/(\d{12})\//, "arn:*:sqs:*:$1:");
  return isLike(asArn, arn) || isLike(network.asIfHere(asArn), arn);
}

/** The topics and queues that have statements of the user's own. */
export function holdersIn({ topics, queues }: Network): Holder[] {
  const written = (nodes: Node[]): Node[] => nodes.filter(({ source }) => source.origins.Policy);
  return [
    ...written(topics).map((node): Holder => ({ ...node, kind: "topic" })),
    ...written(queues).map((node): Holder => ({ ...node, kind: "queue" })),
  ];
}

export function aboutPolicy(holder: Holder, { message, fix }: Problem): Hit {
  return {
    about: [holder.name],
    origin: originOf(holder, "Policy"),
    message: `The policy of the ${holder.kind} "${holder.name}" ${message}`,
    fix,
  };
}

/** A rule's `find`. A problem that several of a policy's statements have is told once. */
export function inEachStatement(...checks: StatementCheck[]): (network: Network) => Hit[] {
  return (network) =>
    holdersIn(network).flatMap((holder) => {
      const problems = statementsOf(holder.fields).flatMap((statement) =>
        checks.flatMap((check) => [...check(statement, holder, network)]),
      );
      const distinct = new Map(problems.map((problem) => [problem.message, problem]));
      return [...distinct.values()].map((problem) => aboutPolicy(holder, problem));
    });
}
