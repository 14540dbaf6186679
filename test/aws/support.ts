import { once } from "node:events";
import { createServer, type IncomingMessage, request, type Server, type ServerResponse } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { type AddressInfo, connect as connectSocket } from "node:net";
import { text } from "node:stream/consumers";
import { onTestFinished, vi } from "vitest";
import { type ConnectOptions, connect } from "../../src/aws/connection.js";
import { tempProject } from "../support/project.js";

export function setEnv(variables: Record<string, string | undefined>) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
}

async function listen(server: Server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return (server.address() as AddressInfo).port;
}

const inAnHour = () => new Date(Date.now() + 3_600_000);
const xml = (action: string, body: string) =>
  `<${action}Response><${action}Result>${body}</${action}Result></${action}Response>`;
const role = (action: string) =>
  xml(
    action,
    `<Credentials><AccessKeyId>role</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken>
    <Expiration>${inAnHour().toISOString()}</Expiration></Credentials>`,
  );

export type Reply = { status?: number; headers?: Record<string, string>; body: string };

/** Signs anyone in, and answers other calls as `replies` says, or else with nothing. */
export async function startSignIn(replies: Record<string, Reply> = {}, tls?: { key: Buffer; cert: Buffer }) {
  const calls: { action: string; body: string }[] = [];
  const credentials = { accessKeyId: "sso", secretAccessKey: "s", sessionToken: "t", expiration: +inAnHour() };
  const usual = {
    GetCallerIdentity: xml(
      "GetCallerIdentity",
      "<Account>111111111111</Account><Arn>arn:aws:iam::111111111111:root</Arn>",
    ),
    AssumeRole: role("AssumeRole"),
    AssumeRoleWithWebIdentity: role("AssumeRoleWithWebIdentity"),
    ListTopics: xml("ListTopics", ""),
    "/federation/credentials": JSON.stringify({ roleCredentials: credentials }),
  };
  const serve = async (incoming: IncomingMessage, response: ServerResponse) => {
    const body = await text(incoming);
    const target = incoming.headers["x-amz-target"]?.toString().split(".")[1];
    const action = target ?? new URLSearchParams(body).get("Action") ?? incoming.url.split("?")[0];
    calls.push({ action, body });
    const reply = replies[action] ?? { body: usual[action] ?? "{}" };
    response.writeHead(reply.status ?? 200, reply.headers).end(reply.body);
  };
  const port = await listen(tls ? createTlsServer(tls, serve) : createServer(serve));
  const endpoint = tls ? `https://localhost:${port}` : `http://127.0.0.1:${port}`;
  setEnv({ AWS_ENDPOINT_URL: endpoint });
  return { endpoint, port, calls, actions: () => calls.map(({ action }) => action) };
}

/** A proxy that leads to one port on loopback, whatever it is asked for. */
export async function startProxy(port: number, login?: string) {
  const seen: string[] = [];
  const admits = ({ method, url, headers }: IncomingMessage) => {
    seen.push(`${method} ${url}`);
    return !login || headers["proxy-authorization"] === `Basic ${btoa(login)}`;
  };
  const server = createServer((incoming, response) => {
    if (!admits(incoming)) return void response.writeHead(407).end("<html>Who are you?</html>");
    const { method, headers } = incoming;
    const onward = request(
      { host: "127.0.0.1", port, path: new URL(incoming.url).pathname, method, headers },
      (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
    );
    incoming.pipe(onward);
  });
  server.on("connect", (incoming, socket) => {
    socket.on("error", () => {});
    if (!admits(incoming)) return void socket.end("HTTP/1.1 407 Who\r\n\r\n");
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    socket.pipe(connectSocket(port, "127.0.0.1").on("error", () => {})).pipe(socket);
  });
  return { host: `127.0.0.1:${await listen(server)}`, seen };
}

/** Makes `work` the profile in use, beside a profile `base` that has keys. */
export function useProfile(lines: string, files = {}) {
  const config = `[profile work]\n${lines}\n[profile base]\naws_access_key_id=a\naws_secret_access_key=b\n`;
  const { root } = tempProject({ config, ...files });
  setEnv({ HOME: root, AWS_CONFIG_FILE: `${root}/config`, AWS_PROFILE: "work", AWS_ACCESS_KEY_ID: undefined });
  return root;
}

export async function connected(options: Partial<ConnectOptions> = {}) {
  const warnings: string[] = [];
  const clock = { now: Date.now, sleep: async () => {} };
  const aws = await connect({ clock, report: ({ message }) => warnings.push(message), ...options });
  onTestFinished(() => aws.close());
  return { aws, warnings };
}
