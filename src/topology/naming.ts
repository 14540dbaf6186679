import { formatArn, parseArn } from "./arn.js";
import type { Name, Scope, Upstream } from "./model.js";
import type { Topology } from "./topology.js";

const MAX_LENGTH = { topic: 256, queue: 80 };

/** A preview may listen to another environment's topics. It must never consume that one's queues. */
function followsUpstream({ kind, external }: Name): boolean {
  return kind === "topic" && external !== undefined && !external.env && !external.arn;
}

/** Where the topic or queue lives, and how it is named there. */
function homeOf(name: Name, scope: Scope): Scope {
  const { external } = name;
  return external ? { ...scope, ...(followsUpstream(name) && scope.upstream), ...external } : scope;
}

function stem(name: Name, scope: Scope): string {
  const { physical, conventional, companionOf } = name;
  if (physical !== undefined) return physical.replace(/\.fifo$/, "");
  // A companion follows a name that `naming` had no part in.
  if (companionOf?.physical !== undefined || companionOf?.conventional) return `${stem(companionOf, scope)}-dlq`;
  const { env, app, naming } = homeOf(name, scope);
  if (conventional) return `${env}-${name.logical}`;
  const parts: Record<string, string> = { env, app, name: name.logical };
  return naming.replace(/\{(env|app|name)\}/g, (_match, part: string) => parts[part] ?? "");
}

export function physicalName(name: Name, scope: Scope): string {
  if (name.external?.arn) return parseArn(name.external.arn).name;
  return stem(name, scope) + (name.fifo ? ".fifo" : "");
}

/** What `naming` makes of the logical name of something that is neither a topic nor a queue. */
export function byNaming(logical: string, scope: Scope): string {
  return stem({ kind: "queue", logical, fifo: false }, scope);
}

export function arnOf(name: Name, scope: Scope): string {
  const given = scope.sandbox ? undefined : name.external?.arn;
  return given ?? formatArn(name.kind, physicalName(name, scope), scope.sandbox ? scope : homeOf(name, scope));
}

/** Why AWS would refuse the name, and the way out. */
export function nameProblem(name: Name, scope: Scope): { message: string; fix: string } | undefined {
  const physical = physicalName(name, scope);
  const limit = MAX_LENGTH[name.kind];
  const subject = `The ${name.companionOf ? "dead-letter " : ""}${name.kind} name "${physical}"`;
  if (!/^[\w-]+(\.fifo)?$/.test(physical)) {
    return {
      message: `${subject} has characters that AWS does not allow.`,
      fix: "Use only letters, digits, - and _ in the name, the environment and `naming`.",
    };
  }
  if (physical.length <= limit) return undefined;
  return {
    message: `${subject} has ${physical.length} characters, and AWS allows ${limit}.`,
    fix: `Shorten it by ${physical.length - limit}, or set physicalName. The environment, -dlq and .fifo all count.`,
  };
}

/** The tags that cyclone_lariat gives a conventional name. */
export function conventionalTags({ kind, conventional, fifo }: Name, scope: Scope): Record<string, string> {
  if (!conventional) return {};
  return {
    standard: "true",
    instance: scope.env,
    kind: conventional.kind,
    publisher: conventional.publisher,
    type: conventional.type,
    ...(kind === "queue" && { dest: conventional.dest ?? "undefined" }),
    fifo: String(fifo),
  };
}

/** The upstream environment, if any name depends on it. Rolling back may bring a name back, so past ones count. */
export function upstreamUsedBy({ model, scope }: Pick<Topology, "model" | "scope">): Upstream | undefined {
  const routes = [
    ...model.forgotten.subscriptions,
    ...model.deletions.filter((deletion) => deletion.is === "subscription"),
  ];
  const names = [...[...model.topics.values()].map(({ name }) => name), ...routes.map(({ topic }) => topic)];
  return scope.upstream && names.some(followsUpstream) ? scope.upstream : undefined;
}
