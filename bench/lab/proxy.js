import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

export const ROUND_TRIP_MS = 50;

const actionOf = (headers, body) =>
  headers["x-amz-target"]?.split(".").pop() ?? new URLSearchParams(`${body}`).get("Action") ?? "other";

/** Adds a round trip to every call to `upstream`, and logs each call. */
export async function startProxy({ endpoint: upstream, callsAtOnce = Infinity }) {
  const agent = new Agent({ keepAlive: true, maxSockets: callsAtOnce });
  const calls = [];

  async function forward(incoming, outgoing) {
    const gone = new AbortController();
    outgoing.on("close", () => outgoing.writableFinished || gone.abort());
    const { method, url, headers } = incoming;
    const body = await buffer(incoming);
    calls.push({ action: actionOf(headers, body), at: performance.now() });
    await sleep(ROUND_TRIP_MS / 2);
    const sent = request(upstream, { path: url, method, headers, agent, signal: gone.signal });
    const [answer] = await once(sent.on("error", () => outgoing.destroy()).end(body), "response");
    const payload = await buffer(answer);
    await sleep(ROUND_TRIP_MS / 2);
    // moto closes every connection, and AWS does not.
    const { connection: _connection, ...kept } = answer.headers;
    outgoing.writeHead(answer.statusCode, kept).end(payload);
  }

  const server = createServer({ keepAliveTimeout: 0 }, (incoming, outgoing) =>
    forward(incoming, outgoing).catch(() => outgoing.destroy()),
  );
  await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }), "listening");
  return {
    endpoint: `http://127.0.0.1:${server.address().port}`,
    calls,
    stop() {
      server.close().closeAllConnections();
      agent.destroy();
    },
  };
}
