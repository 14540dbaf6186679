import { isAlias, isMap, isScalar, parseDocument, YAMLMap } from "yaml";
import { FanoutError } from "../base/errors.js";
import type { JsonObject } from "../base/json.js";
import { literal } from "./live/portable.js";

/** The mapping under that key, made if the key is empty or missing. Undefined if it is shared through an alias. */
function mappingAt(parent: YAMLMap | undefined, key: string): YAMLMap | undefined {
  const node = parent?.get(key, true);
  if (isMap(node)) return node;
  if (!parent || isAlias(node) || (!node && parent.has("<<")) || (isScalar(node) && node.value !== null))
    return undefined;
  const made = new YAMLMap();
  parent.set(key, made);
  return made;
}

/** The text of fanout.yml with these variables, which are given by the name or pattern of their environment. */
export function withVars(text: string, vars: Readonly<Record<string, JsonObject>>): string {
  const document = parseDocument(text);
  for (const [env, values] of Object.entries(vars)) {
    const environments = document.get("environments");
    const section = mappingAt(isMap(environments) ? environments : undefined, env);
    if (section?.items.length === 0) section.flow = false;
    const own = mappingAt(section, "vars");
    if (!own) {
      throw new FanoutError("cannot-merge", `Variables cannot be added to the environment ${env} in fanout.yml.`, {
        hint: "Nothing was written. Write its section out under `environments`, without an alias, and import again.",
      });
    }
    for (const [name, value] of Object.entries(values)) own.set(name, document.createNode(literal(value)));
  }
  const written = document.toString({ lineWidth: 0 });
  return text.includes("\r\n") ? written.replace(/\r?\n/g, "\r\n") : written;
}
