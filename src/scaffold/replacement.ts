import { FanoutError } from "../base/errors.js";
import { isObject, type Json, type JsonObject, listOf, parseObject, stableJson } from "../base/json.js";
import { didYouMean } from "../files/suggest.js";
import { withoutFifo } from "../kinds/shared/declare/names.js";
import { conditionsIn } from "../migration/conditions.js";
import type { Migration } from "../migration/migration.js";
import { type Project, scopeOf } from "../project/project.js";
import { isFifo } from "../topology/arn.js";
import type { Name, Queue } from "../topology/model.js";
import { checkName, type Step } from "./additions.js";
import { Recipes } from "./recipes.js";

export interface Replacement {
  queue: string;
  /** The new queue's name. By default the old one with -v2, or the next number. */
  successor: string | undefined;
  fifo: boolean;
  maxReceiveCount: number | undefined;
}

const PHASES = {
  create: "The new queue starts as a copy of the old one. Make your changes here.",
  connect: "It gets the same messages and the same access.",
  redirect: "What pointed at the old queue points at the new one.",
  disconnect: "Once the new routes deliver, the old ones are cut.",
  remove: "The old queue is deleted only after its messages have moved.",
};

type Phase = keyof typeof PHASES;
type Planned = [phase: Phase, name: string, fields: JsonObject];

/** The operations that replace a queue in one environment. */
class Plan {
  /** The old queue and its companion, each with its successor's name. */
  readonly #renamed = new Map<Name, string>();

  constructor(
    private readonly recipes: Recipes,
    private readonly old: Queue,
    private readonly wish: Replacement & { successor: string },
  ) {
    this.#renamed.set(old.name, wish.successor);
    if (old.deadLetter?.queue.companionOf === old.name)
      this.#renamed.set(old.deadLetter.queue, `${wish.successor}-dlq`);
  }

  operations(): Planned[] {
    const remove: Planned = [
      "remove",
      "deleteQueue",
      { name: this.old.name.logical, moveMessagesTo: this.wish.successor },
    ];
    return [...this.#copies(), ...this.#referringQueues(), ...this.#subscriptions(), ...this.#grants(), remove];
  }

  /** The fields that point at the old queue or its companion, pointing at their successors. */
  #repointed({ deadLetter, settings }: Queue, fields: JsonObject): JsonObject {
    const queue = deadLetter && this.#renamed.get(deadLetter.queue);
    const names = new Map<Json, string>([...this.#renamed].map(([name, successor]) => [name.logical, successor]));
    const sources = listOf(parseObject(settings.RedriveAllowPolicy).sourceQueueArns);
    const written = isObject(fields.redriveAllowPolicy) ? listOf(fields.redriveAllowPolicy.sourceQueueArns) : [];
    const sourceQueueArns = sources.map(
      (source, index) => names.get(source) ?? (written.length === sources.length ? (written[index] ?? source) : source),
    );
    const redrive = isObject(fields.deadLetter)
      ? fields.deadLetter
      : { maxReceiveCount: deadLetter?.maxReceiveCount ?? null };
    return {
      ...(queue && { deadLetter: { ...redrive, queue } }),
      ...(sources.some((source) => names.has(source)) && {
        redriveAllowPolicy: { redrivePermission: "byQueue", sourceQueueArns },
      }),
    };
  }

  #fieldsOf(queue: Queue): JsonObject {
    const { deadLetter, ...fields } = this.recipes.fields("queue", queue.name, queue);
    return { ...fields, ...(queue.deadLetter && deadLetter !== undefined && { deadLetter }) };
  }

  *#copies(): Generator<Planned> {
    for (const [name, successor] of this.#renamed) {
      const queue = this.recipes.model.queues.get(name.logical) as Queue;
      const fields = this.#fieldsOf(queue);
      Object.assign(fields, this.#repointed(queue, fields));
      if (name.companionOf) {
        if (Object.keys(fields).length > 0) yield ["create", "updateQueue", { name: successor, ...fields }];
        continue;
      }
      const { maxReceiveCount } = this.wish;
      // The new queue makes a companion of its own.
      if (isObject(fields.deadLetter) && this.#renamed.size > 1) delete fields.deadLetter.queue;
      if (maxReceiveCount)
        fields.deadLetter = { ...(isObject(fields.deadLetter) && fields.deadLetter), maxReceiveCount };
      const copy = { name: successor, ...((name.fifo || this.wish.fifo) && { fifo: true }), ...fields };
      yield ["create", "createQueue", this.recipes.despiteDefaults("queue", copy)];
    }
  }

  *#referringQueues(): Generator<Planned> {
    for (const queue of this.recipes.model.queues.values()) {
      if (this.#renamed.has(queue.name)) continue;
      const changes = this.#repointed(queue, this.#fieldsOf(queue));
      if (Object.keys(changes).length > 0) yield ["redirect", "updateQueue", { name: queue.name.logical, ...changes }];
    }
  }

  *#subscriptions(): Generator<Planned> {
    for (const [key, subscription] of this.recipes.model.subscriptions) {
      const { target, deadLetter } = subscription;
      const route = this.recipes.written(key, ["topic", "queue", "toTopic", "protocol", "endpoint"]);
      const queue = target.is === "queue" && this.#renamed.get(target.queue);
      const redrive = deadLetter && this.#renamed.get(deadLetter);
      const repointed: JsonObject = redrive ? { deadLetter: { queue: redrive } } : {};
      if (queue) {
        const { protocol: _sqs, ...fields } = this.recipes.fields("subscription", key, subscription);
        if (!deadLetter) delete fields.deadLetter;
        const copy = { topic: route.topic ?? null, queue, ...fields, ...repointed };
        yield ["connect", "subscribe", this.recipes.despiteDefaults("subscription", copy)];
        yield ["disconnect", "unsubscribe", route];
      } else if (redrive) yield ["redirect", "updateSubscription", { ...route, ...repointed }];
    }
  }

  *#grants(): Generator<Planned> {
    for (const grant of this.recipes.model.grants.values()) {
      const rights = (["publish", "consume"] as const)
        .map((right) => [right, grant[right].filter((name) => this.#renamed.has(name))] as const)
        .filter(([, names]) => names.length > 0);
      if (rights.length === 0) continue;
      const fields = (nameOf: (name: Name) => string): JsonObject => ({
        ...this.recipes.written(grant.role, ["role"]),
        ...Object.fromEntries(rights.map(([right, names]) => [right, names.map(nameOf)])),
      });
      yield ["connect", "grant", fields((name) => this.#renamed.get(name) ?? "")];
      yield ["disconnect", "revoke", fields((name) => name.logical)];
    }
  }
}

interface Environment {
  /** Its name or pattern. Missing for "any other", in a project that lists none. */
  pattern: string | undefined;
  recipes: Recipes;
}

/** Every environment in which the migrations may come to something different. */
function environmentsOf(migrations: readonly Migration[], projects: readonly Project[]): Environment[] {
  return projects.flatMap((project, index) => {
    const scope = scopeOf(project);
    const listed = project.environments[index];
    if (listed) return [{ pattern: listed, recipes: new Recipes(migrations, scope) }];
    const mentioned = new Set(Array.from(conditionsIn(migrations), ({ pattern }) => pattern));
    return [undefined, ...mentioned].map((pattern) => {
      const env = pattern?.replaceAll("*", "99999") ?? (mentioned.has(scope.env) ? "any-other" : scope.env);
      return { pattern, recipes: new Recipes(migrations, { ...scope, env }) };
    });
  });
}

function condition(where: readonly Environment[], all: readonly Environment[]): JsonObject {
  const patterns = (environments: readonly Environment[]): string[] =>
    environments.flatMap(({ pattern }) => pattern ?? []);
  if (where.length === all.length) return {};
  if (where.every(({ pattern }) => pattern)) return { only: patterns(where) };
  return { except: patterns(all.filter((environment) => !where.includes(environment))) };
}

function nextName(name: string, taken: ReadonlySet<string>): string {
  const stem = name.replace(/-v\d+$/, "");
  let number = Number(name.slice(stem.length + 2) || 1) + 1;
  while (taken.has(`${stem}-v${number}`)) number += 1;
  return `${stem}-v${number}`;
}

function checkReplaceable({ logical, external, companionOf }: Name): void {
  if (!external && !companionOf) return;
  const hint = companionOf
    ? `Replace "${companionOf.logical}", and its dead letters move too.`
    : "Leave that to its owner.";
  const reason = companionOf ? `belongs to "${companionOf.logical}"` : "is someone else's";
  throw new FanoutError("cannot-replace", `The queue "${logical}" ${reason}.`, { hint });
}

/**
 * The steps that put a new queue in an old one's place and lose no message. `projects` holds every listed environment,
 * in order; a step that is not the same in all of them gets an `only` or an `except`.
 */
export function replacement(migrations: readonly Migration[], projects: readonly Project[], wish: Replacement): Step[] {
  const environments = environmentsOf(migrations, projects);
  const logical = withoutFifo(wish.queue);
  const taken = new Set(environments.flatMap(({ recipes }) => [...recipes.model.queues.keys()]));
  if (!taken.has(logical)) {
    const hint = "Give the logical name that the migrations use.";
    throw new FanoutError("unknown-queue", `There is no queue "${logical}".${didYouMean(logical, taken)}`, { hint });
  }
  const successor = wish.successor === undefined ? nextName(logical, taken) : checkName(wish.successor);
  const fifo = wish.fifo || isFifo(wish.successor ?? "");
  const merged = new Map<string, { planned: Planned; where: Environment[] }>();
  for (const environment of environments) {
    const old = environment.recipes.model.queues.get(logical);
    if (!old) continue;
    checkReplaceable(old.name);
    for (const planned of new Plan(environment.recipes, old, { ...wish, successor, fifo }).operations()) {
      const key = stableJson(planned);
      merged.set(key, { planned, where: [...(merged.get(key)?.where ?? []), environment] });
    }
  }
  return Object.entries(PHASES).flatMap(([phase, comment]) =>
    [...merged.values()]
      .filter(({ planned }) => planned[0] === phase)
      // A companion can be tuned only once its queue is there.
      .sort((a, b) => Number(b.planned[1] === "createQueue") - Number(a.planned[1] === "createQueue"))
      .map(({ planned: [, name, fields], where }, index) => ({
        operation: { [name]: { ...fields, ...condition(where, environments) } },
        comment: index === 0 ? comment : undefined,
      })),
  );
}
