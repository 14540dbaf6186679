/** A chunk of its own, which only a run behind a proxy loads. */

export { HttpProxyAgent } from "http-proxy-agent";
export { HttpsProxyAgent } from "https-proxy-agent";
