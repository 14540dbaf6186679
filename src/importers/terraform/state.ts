/** The resources in a Terraform or OpenTofu state. A state holds secrets, so no message quotes it. */

import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { addAbortSignal } from "node:stream";
import { buffer } from "node:stream/consumers";
import { FanoutError, messageOf } from "../../base/errors.js";
import { isObject, type Json, type JsonObject, listOf, parseJson } from "../../base/json.js";
import { textOf } from "../../files/text.js";

export interface Instance {
  /** Such as `module.queue["billing"].aws_sqs_queue.this[0]`. */
  label: string;
  type: string;
  values: JsonObject;
}

/** The version of every state file since Terraform 0.12. */
const STATE_VERSION = 4;
const SHOW =
  "In the configuration's folder, run `terraform show -json | fanout import --from terraform -`, or the same with tofu.";

function objectsIn(value: Json | undefined): JsonObject[] {
  return listOf(value).filter(isObject);
}

function instance(label: string, type: Json | undefined, values: Json | undefined): Instance {
  return { label, type: String(type), values: isObject(values) ? values : {} };
}

/** Data sources are other people's, and a deposed object is about to be destroyed. */
function inStateFile({ resources }: JsonObject): Instance[] {
  const managed = objectsIn(resources).filter(({ mode }) => mode !== "data");
  return managed.flatMap(({ module, type, name, instances }) =>
    objectsIn(instances)
      .filter(({ deposed }) => !deposed)
      .map(({ index_key: key, attributes }) => {
        const index = key === undefined ? "" : `[${JSON.stringify(key)}]`;
        return instance(`${module ? `${module}.` : ""}${type}.${name}${index}`, type, attributes);
      }),
  );
}

function inModule({ resources, child_modules: children }: JsonObject): Instance[] {
  const own = objectsIn(resources).filter(({ mode, deposed_key: deposed }) => mode !== "data" && !deposed);
  const instances = own.map(({ address, type, values }) => instance(String(address), type, values));
  return [...instances, ...objectsIn(children).flatMap(inModule)];
}

function instancesIn(text: string, name: string): Instance[] {
  const refuse = (reason: string, hint = SHOW): FanoutError =>
    new FanoutError("invalid-terraform-state", `${name} ${reason}`, { hint });
  if (text.trim() === "") throw refuse("is empty. With a remote backend, the state is not in the local file.");
  const state = parseJson(text);
  if (state === undefined) throw refuse("is not JSON, or is cut short, so it is not a Terraform state.");
  if (!isObject(state)) throw refuse("is JSON, but not a Terraform state.");
  if ("encrypted_data" in state) throw refuse("is encrypted, and only OpenTofu can open it.");
  if ("planned_values" in state) throw refuse("is a plan, not a state.");
  if ("backend" in state) throw refuse("holds the settings of a backend, not the state.");
  if (/^[01]\./.test(String(state.format_version))) {
    return isObject(state.values) ? objectsIn(state.values.root_module).flatMap(inModule) : [];
  }
  const version =
    state.format_version ?? ("serial" in state || "terraform_version" in state ? state.version : undefined);
  if (Number(version) === STATE_VERSION) return inStateFile(state);
  if (version === undefined) throw refuse("is JSON, but not a Terraform state.");
  throw refuse(
    `is a state of version ${Number(version)}, and Fanout reads version ${STATE_VERSION}, or \`show -json\` in format 1.`,
  );
}

/** `-` is standard input. */
export async function readState(
  path: string,
  { cwd = ".", signal }: { cwd?: string | undefined; signal?: AbortSignal | undefined },
): Promise<Instance[]> {
  const name = path === "-" ? "Standard input" : path;
  const reading =
    path === "-"
      ? buffer(signal ? addAbortSignal(signal, process.stdin) : process.stdin)
      : readFile(resolve(cwd, path));
  const text = await reading.then(textOf).catch((cause: unknown) => {
    signal?.throwIfAborted();
    throw new FanoutError("file-error", `${name} cannot be read: ${messageOf(cause)}`, {
      hint: `Name the state file. Or: ${SHOW}`,
      cause,
    });
  });
  return instancesIn(text, name);
}
