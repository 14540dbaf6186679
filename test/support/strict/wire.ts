// SQS speaks JSON; SNS, STS and IAM speak the query protocol and answer in XML.
import { randomUUID } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { AwsError, type Service } from "./errors.js";
import { readPluginRequest, writePluginReply } from "./plugin-wire.js";
import { PLUGINS, pluginOf } from "./services.js";

export type Input = Record<string, unknown>;

export async function readRequest(request: IncomingMessage) {
  const body = Buffer.concat(await request.toArray()).toString();
  const scope = /Credential=([^/]+)\/\d+\/([^/]+)\/([^/]+)\//.exec(request.headers.authorization ?? "");
  const [, accessKey = "", region = "", service] = scope ?? [];
  const plugin = PLUGINS.find((each) => (each.signedAs ?? each.service) === service);
  if (plugin) return { accessKey, region, service: plugin.service, ...readPluginRequest(plugin, request, body) };
  const target = request.headers["x-amz-target"];
  const { Action, Version: _, ...input } = target ? JSON.parse(body) : decodeQuery(body);
  const action = String(target ?? Action).replace(/.*\./, "");
  return { accessKey, region, service: service as Service, action, input: input as Input };
}

/** Gives the shape that the SDK was handed, with every scalar as a string. */
function decodeQuery(body: string) {
  const root: Input = {};
  for (const [path, value] of new URLSearchParams(body)) {
    const keys = path.split(".");
    let node = root;
    for (const key of keys.slice(0, -1)) {
      node[key] ??= {};
      node = node[key] as Input;
    }
    node[keys.at(-1) as string] = value;
  }
  return collapse(root) as Input;
}

function collapse(node: unknown): unknown {
  if (typeof node !== "object") return node;
  const { member, entry } = node as { member?: Input; entry?: Record<string, Input> };
  if (member) return Object.values(member).map(collapse);
  const pairs = entry
    ? Object.values(entry).map((pair) => [pair.key ?? pair.Name, pair.value ?? pair.Value])
    : Object.entries(node as Input);
  return Object.fromEntries(pairs.map(([key, value]) => [key, collapse(value)]));
}

function xml(value: unknown, name = ""): string {
  if (typeof value !== "object") return String(value).replace(/[&<>\r\n]/g, (char) => `&#${char.charCodeAt(0)};`);
  if (Array.isArray(value)) return value.map((member) => xml({ member })).join("");
  const pairs = Object.entries(value as Input).filter(([, child]) => child !== undefined);
  if (name === "Attributes") return pairs.map(([key, value]) => xml({ entry: { key, value } })).join("");
  return pairs.map(([key, child]) => `<${key}>${xml(child, key)}</${key}>`).join("");
}

export function writeReply(response: ServerResponse, service: Service, action: string, reply: object) {
  const plugin = pluginOf(service);
  if (plugin) return writePluginReply(plugin, response, reply);
  const error = reply instanceof AwsError ? reply : undefined;
  const Type = error && error.status >= 500 ? "Receiver" : "Sender";
  const RequestId = randomUUID();
  // The SDK would take the distance between real and fake time for clock skew, and retry every error.
  response.sendDate = false;
  response.statusCode = error?.status ?? 200;
  response.setHeader("x-amzn-requestid", RequestId);
  response.setHeader("content-type", service === "sqs" ? "application/x-amz-json-1.0" : "text/xml");
  if (service === "sqs") {
    if (error) response.setHeader("x-amzn-query-error", `${error.code};${Type}`);
    response.end(JSON.stringify(error ? { __type: `com.amazonaws.sqs#${error.type}`, message: error.message } : reply));
  } else if (error) {
    response.end(xml({ ErrorResponse: { Error: { Type, Code: error.code, Message: error.message }, RequestId } }));
  } else {
    response.end(xml({ [`${action}Response`]: { [`${action}Result`]: reply, ResponseMetadata: { RequestId } } }));
  }
}
