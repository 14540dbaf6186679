// The protocols of the further services.
import { randomUUID } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { parseXML } from "@aws-sdk/xml-builder";
import { AwsError } from "./errors.js";
import type { Plugin } from "./plugin.js";
import type { Input } from "./wire.js";

/** The labels of the path, if the request takes this route. `{Key+}` may hold slashes. */
function labelsOf(route: string, method: string | undefined, url: URL) {
  const [verb, path = "", marker] = route.split(/[ ?]/);
  if (verb !== method || (marker && !url.searchParams.has(marker))) return undefined;
  const pattern = path.replace(/\{(\w+)\+\}/g, "(?<$1>.+)").replace(/\{(\w+)\}/g, "(?<$1>[^/]+)");
  const found = new RegExp(`^${pattern}/?$`).exec(url.pathname);
  const labels = Object.entries(found?.groups ?? {}).map(([name, text]) => [name, decodeURIComponent(text)]);
  return found ? Object.fromEntries(labels) : undefined;
}

function bodyOf({ protocol }: Plugin, request: IncomingMessage, body: string): Input {
  if (body === "") return {};
  if (protocol !== "rest-xml") return JSON.parse(body);
  return request.headers["content-type"] === "application/xml" ? parseXML(body) : { Body: body };
}

export function readPluginRequest(plugin: Plugin, request: IncomingMessage, body: string) {
  const given = bodyOf(plugin, request, body);
  if (plugin.protocol === "json") {
    return { action: String(request.headers["x-amz-target"]).replace(/.*\./, ""), input: given };
  }
  const url = new URL(request.url ?? "", "http://127.0.0.1");
  const query = [...url.searchParams].filter(([name, value]) => value !== "" && name !== "x-id");
  const names = [...new Set(query.map(([name]) => name))];
  const values = names.map((name) => [name, url.searchParams.getAll(name)] as const);
  const parameters = values.map(([name, all]) => [name, all.length > 1 ? all : all[0]]);
  const headers = Object.entries(plugin.headers ?? {}).map(([name, header]) => [name, request.headers[header]]);
  const outside = Object.fromEntries([...parameters, ...headers].filter(([, value]) => value !== undefined));
  // A route with a marker is more particular than the same path without one.
  const routes = Object.entries(plugin.routes ?? {}).sort(([, a], [, b]) => +b.includes("?") - +a.includes("?"));
  for (const [action, route] of routes) {
    const labels = labelsOf(route, request.method, url);
    if (labels) return { action, input: { ...given, ...outside, ...labels } as Input };
  }
  return { action: `${request.method} ${url.pathname}`, input: given };
}

function xml(value: unknown): string {
  if (typeof value !== "object") return String(value).replace(/[&<>\r\n]/g, (char) => `&#${char.charCodeAt(0)};`);
  const elements = Object.entries(value as Input).flatMap(([name, children]) =>
    [children ?? []].flat().map((child) => `<${name}>${xml(child)}</${name}>`),
  );
  return elements.join("");
}

export function writePluginReply({ protocol }: Plugin, response: ServerResponse, reply: object) {
  const error = reply instanceof AwsError ? reply : undefined;
  const { $status = 200, $headers = {}, ...body } = (error ? {} : reply) as { $status?: number; $headers?: object };
  response.sendDate = false;
  response.writeHead(error?.status ?? $status, {
    "x-amzn-requestid": randomUUID(),
    "content-type": protocol === "rest-xml" ? "application/xml" : "application/json",
    ...(error && protocol === "rest-json" && { "x-amzn-errortype": error.type }),
    ...$headers,
  });
  if (protocol === "rest-xml")
    response.end(xml(error ? { Error: { Code: error.code, Message: error.message } } : body));
  else response.end(JSON.stringify(error ? { __type: error.type, message: error.message } : body));
}
