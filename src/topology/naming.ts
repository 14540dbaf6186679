import { formatArn, parseArn } from "./arn.js";
import type { Name, Scope } from "./model.js";

const MAX_LENGTH = { topic: 256, queue: 80 };

function stem(name: Name, scope: Scope): string {
  const { physical, conventional, companionOf, external } = name;
  if (physical !== undefined) return physical.replace(/\.fifo$/, "");
  // A companion follows a name that `naming` had no part in.
  if (companionOf?.physical !== undefined || companionOf?.conventional) return `${stem(companionOf, scope)}-dlq`;
  const env = external?.env ?? scope.env;
  if (conventional) return `${env}-${name.logical}`;
  const parts: Record<string, string> = { env, app: external?.app ?? scope.app, name: name.logical };
  return scope.naming.replace(/\{(env|app|name)\}/g, (_match, part: string) => parts[part] ?? "");
}

export function physicalName(name: Name, scope: Scope): string {
  if (name.external?.arn) return parseArn(name.external.arn).name;
  return stem(name, scope) + (name.fifo ? ".fifo" : "");
}

export function arnOf(name: Name, scope: Scope): string {
  const given = scope.sandbox ? undefined : name.external?.arn;
  return given ?? formatArn(name.kind, physicalName(name, scope), scope);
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
