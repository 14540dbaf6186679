/** A plan is a value: `plan` prints it, and `migrate` and `rollback` carry the same one out. */

import { randomUUID } from "node:crypto";
import { FanoutError } from "../base/errors.js";
import { isFifo, parseArn, shortName } from "../topology/arn.js";
import { deliveryStatement } from "../topology/delivery.js";
import { policyExcess, touchesPolicy } from "../topology/policy.js";
import { deadLetterOf, describe, ofKind, patched, statementsOf, tagsOf } from "../topology/resource.js";
import type { External } from "../topology/topology.js";
import type { Goal, Trip } from "./goal.js";
import { tripsOf } from "./guards.js";
import { type Deciding, keep } from "./keep.js";
import type { Context } from "./ports/context.js";
import type { History, Unfinished } from "./ports/history.js";
import { remove } from "./remove.js";
import { settle } from "./settle.js";
import type { Obstacle, Step } from "./step.js";
import { type Survey, subjectsOf, survey } from "./survey.js";

export interface Plan {
  goal: Goal;
  history: History;
  /** The run that the work belongs to. One that only finishes an earlier run's work goes under that run's name. */
  identity: Pick<Unfinished, "run" | "command" | "versions">;
  steps: Step[];
  /** How long owed steps wait after the commit, by key. */
  delays: Map<string, number>;
  /** Others' topics and queues that the sandbox has to provide. */
  standIns: External[];
  trips: Trip[];
  notes: string[];
  warnings: string[];
}

const MAX_TAGS = 50;

export function hasWork(goal: Goal, history: History): boolean {
  return (
    goal.apply.length + goal.revert.length > 0 || !!history.ledger.unfinished || subjectsOf(goal, history).length > 0
  );
}

/** One message for all of them, and each way out once. */
export function refuseObstacles(obstacles: readonly Obstacle[]): void {
  const [first] = obstacles;
  if (!first) return;
  const lines = [...new Set(obstacles.map(({ message }) => `\n  ${message}`))];
  // A lost table explains whatever else seems to be in the way.
  const decisive = obstacles.filter(({ code }) => code === "history-lost");
  const causes = decisive.length > 0 ? decisive : obstacles;
  const hint = [...new Set(causes.map((obstacle) => obstacle.hint))].join("\n");
  throw new FanoutError((causes[0] ?? first).code, `Refused. Nothing was changed.${lines.join("")}`, { hint });
}

/** What only shows once other people's statements and tags are counted too. */
function excessOf({ resource, live, patch }: Step, { scope }: Context): Obstacle[] {
  if (!live || !("arn" in resource)) return [];
  const fields = patched(live.fields, patch);
  const name = describe(resource, scope);
  const policy =
    touchesPolicy(patch) && policyExcess(resource.kind === "topic" ? "topic" : "queue", statementsOf(fields));
  if (policy) {
    const hint =
      "It counts other people's statements, and old and new topics together. Remove some first, in a run of its own.";
    return [{ code: "policy-too-large", message: `The policy of ${name} would have ${policy}.`, hint }];
  }
  const tags = Object.keys(tagsOf(fields)).length;
  if (tags <= MAX_TAGS || Object.keys(tagsOf(patch)).length === 0) return [];
  return [
    {
      code: "too-many-tags",
      message: `${name} would have ${tags} tags, and AWS allows ${MAX_TAGS}.`,
      hint: "Remove some tags first.",
    },
  ];
}

/** Only known here: offline, the account and region may be placeholders. */
function misplacedDeadLetter({ resource, wanted }: Step, { scope }: Context): Obstacle[] {
  const arn = wanted && deadLetterOf(resource.fields);
  if (!arn) return [];
  const { account, region } = parseArn(arn);
  const home = resource.kind === "subscription" ? parseArn(resource.topicArn).region : scope.region;
  if (account === scope.account && (region === home || region === scope.region)) return [];
  const message = `${describe(resource, scope)} has its dead-letter queue, ${arn}, in another account or region.`;
  return [
    { code: "dead-letter-elsewhere", message, hint: "AWS needs a dead-letter queue in the same account and region." },
  ];
}

function notesOn({ target, removals }: Goal, steps: readonly Step[], history: History): string[] {
  const { scope } = target;
  const kept = [...removals].filter(
    ([key, { address }]) => address.kind === "queue" && target.resources.has(key) && history.records.has(key),
  );
  const subscribing = steps.flatMap(({ key, create, resource }) =>
    create && resource.kind === "subscription" ? [{ key, ...resource }] : [],
  );
  const abroad = subscribing.filter(
    ({ protocol, endpoint }) => protocol === "sqs" && parseArn(endpoint).account !== scope.account,
  );
  return [
    ...kept.map(
      ([, { address }]) =>
        `${describe(address, scope)} is deleted and created again within this run, so it is kept, with its messages.`,
    ),
    ...subscribing.flatMap((subscription) => {
      const via = target.sources.get(subscription.key)?.via;
      return via
        ? [
            `SNS cannot subscribe a topic to a topic, so ${describe(subscription, scope)} stands in for the way through ${shortName(via, scope)}.`,
          ]
        : [];
    }),
    ...[...new Set(abroad.map(({ endpoint }) => endpoint))].map((arn) => {
      const topics = ofKind(target.resources, "subscription").filter(({ endpoint }) => endpoint === arn);
      const statement = deliveryStatement(
        scope,
        arn,
        topics.map(({ topicArn }) => topicArn),
      );
      return `${arn} is in another account. Its owner must confirm the subscription, and add this statement to its policy: ${JSON.stringify(statement)}`;
    }),
  ];
}

/** The successor is subscribed before the old queue is cut off, or messages would fall between the two. */
function reorderings(steps: readonly Step[], { target }: Goal): string[] {
  const fed = new Set(ofKind(target.resources, "subscription").map(({ endpoint }) => endpoint));
  return steps.flatMap(({ key, record }) => {
    const to = record?.owed?.moveTo;
    if (!to || !isFifo(key) || !isFifo(to) || !fed.has(to)) return [];
    const [old, successor] = [key, to].map((arn) => shortName(arn, target.scope));
    return [
      `Messages moved from ${old} keep their order, but arrive behind newer ones that ${successor} gets from SNS. For strict order, pause the publishers or let ${old} drain first.`,
    ];
  });
}

function identityOf(goal: Goal, { ledger: { unfinished } }: History): Plan["identity"] {
  const versions = [...goal.apply, ...goal.revert].map(({ version }) => version);
  if (unfinished?.committed && versions.length === 0)
    return { run: unfinished.run, command: unfinished.command, versions: unfinished.versions };
  return { run: randomUUID(), command: goal.command, versions };
}

/** In the sandbox, what is missing will be provided, so it is planned for as if it were there. */
function withStandIns(found: Survey): External[] {
  for (const subject of found.subjects) {
    const { resource } = subject;
    if (resource.kind === "permission" && found.absent.some(({ arn }) => arn === resource.arn))
      subject.live = { fields: {} };
  }
  return found.absent.splice(0);
}

/** Reads what the goal touches, and writes nothing. Throws if something other than a guard is in the way. */
export async function makePlan(
  goal: Goal,
  history: History,
  context: Context,
  { patient = false } = {},
): Promise<Plan> {
  const { scope } = context;
  const found = await survey(goal, history, context, patient);
  const standIns = scope.sandbox ? withStandIns(found) : [];
  const named = (external: External): string => describe(external, scope);
  const identity = identityOf(goal, history);
  const deciding: Deciding = { goal, run: identity.run, scope: goal.target.scope, adopt: context.adopt };
  const decided = found.subjects.map((subject) => (subject.wanted ? keep : remove)(subject, deciding));
  const steps = decided.filter((outcome) => "key" in outcome);
  const { delays, warnings } = settle(steps, identity.run, context);

  refuseObstacles([
    ...found.absent.map(
      (external): Obstacle => ({
        code: "not-found",
        message: `${named(external)} does not exist.`,
        hint: "Have its owner create it first, or correct its name or ARN in the migration.",
      }),
    ),
    ...decided.filter((outcome) => "code" in outcome),
    ...steps.flatMap((step) => [...excessOf(step, context), ...misplacedDeadLetter(step, context)]),
  ]);
  return {
    goal,
    history,
    identity,
    steps,
    delays,
    standIns,
    trips: [...goal.trips, ...steps.flatMap((step) => tripsOf(step, context))],
    notes: [
      ...goal.notes,
      ...notesOn(goal, steps, history),
      ...standIns.map((external) => `The sandbox provides a stand-in for someone else's ${named(external)}.`),
    ],
    warnings: [
      ...found.unverified.map((external) => `${named(external)} is unverified: access to it was denied.`),
      ...warnings,
      ...reorderings(steps, goal),
    ],
  };
}
