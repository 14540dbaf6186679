/** How requests travel: directly, or through the proxy that the environment names. */

import { setMaxListeners } from "node:events";
import type { ClientRequest } from "node:http";
import { NodeHttpHandler } from "@smithy/node-http-handler";
import { type ProxyServer, proxyFor } from "./proxy.js";
import type { Trust } from "./trust.js";

/** A long poll takes 20 s. There are more sockets than calls at once, so no call times out waiting for one. */
const TIMEOUTS = { connectionTimeout: 5000, requestTimeout: 30_000, throwOnRequestTimeout: true };
const SOCKETS = { keepAlive: true, maxSockets: 256 };

const PROXY_WANTS_LOGIN = 407;

/** The status lets a gateway's passing fault be retried. */
function refusal(status: number): Error {
  const reason = status === PROXY_WANTS_LOGIN ? "the proxy wants a valid user and password" : "the proxy refused";
  return Object.assign(new Error(`${reason}, with status ${status}`), status >= 500 && { code: "ECONNREFUSED" });
}

async function handlerThrough({ url }: ProxyServer, trust: Trust, signal: AbortSignal): Promise<NodeHttpHandler> {
  const { HttpProxyAgent, HttpsProxyAgent } = await import("./proxy-agents.js");
  const httpsAgent = new HttpsProxyAgent(url, { ...SOCKETS, ...trust, signal });
  // The constructor's options are for reaching the proxy, and these for the host behind it.
  Object.assign(httpsAgent.options, trust);
  // The agent would otherwise pass the proxy's refusal off as AWS's answer.
  httpsAgent.on("proxyConnect", ({ statusCode }: { statusCode: number }, request: ClientRequest) => {
    if (statusCode !== 200) request.destroy(refusal(statusCode));
  });
  return new NodeHttpHandler({ ...TIMEOUTS, httpAgent: new HttpProxyAgent(url, { ...SOCKETS, ...trust }), httpsAgent });
}

export class DirectHandler extends NodeHttpHandler {
  constructor(protected readonly trust: Trust = {}) {
    super({ ...TIMEOUTS, httpAgent: SOCKETS, httpsAgent: { ...SOCKETS, ...trust } });
  }
}

/** Decides for each request, since one handler may serve several hosts, as that of the credential providers does. */
export class ProxyAwareHandler extends DirectHandler {
  readonly #routes = new Map<string, { handler: Promise<NodeHttpHandler>; closing: AbortController }>();

  override async handle(
    ...[request, options]: Parameters<DirectHandler["handle"]>
  ): ReturnType<DirectHandler["handle"]> {
    const proxy = proxyFor(request);
    if (!proxy) return super.handle(request, options);
    try {
      const result = await (await this.#through(proxy)).handle(request, options);
      if (result.response.statusCode !== PROXY_WANTS_LOGIN) return result;
      result.response.body.destroy();
      throw refusal(PROXY_WANTS_LOGIN);
    } catch (error) {
      // The error itself is kept, because its name and code decide whether to retry.
      if (error instanceof Error) error.message = `${error.message || "no connection"} (through ${proxy.name})`;
      throw error;
    }
  }

  override destroy(): void {
    super.destroy();
    for (const { handler, closing } of this.#routes.values()) {
      // An agent does not know of a socket on which the proxy has yet to answer.
      closing.abort();
      void handler.then((open) => open.destroy());
    }
    this.#routes.clear();
  }

  #through(proxy: ProxyServer): Promise<NodeHttpHandler> {
    const known = this.#routes.get(proxy.url.href);
    if (known) return known.handler;
    const closing = new AbortController();
    setMaxListeners(0, closing.signal);
    const handler = handlerThrough(proxy, this.trust, closing.signal);
    this.#routes.set(proxy.url.href, { handler, closing });
    return handler;
  }
}
