/** HTTPS_PROXY, HTTP_PROXY and NO_PROXY, read as the AWS CLI reads them. */

import { unescape as decodeLeniently } from "node:querystring";
import { FanoutError } from "../base/errors.js";

export interface ProxyServer {
  url: URL;
  /** For messages: it holds no password. */
  name: string;
}

export interface Target {
  protocol: string;
  hostname: string;
  port?: number | undefined;
}

/** The lower-case spelling wins. */
function variable(name: string): { name: string; value: string } {
  const spelling = process.env[name] === undefined ? name.toUpperCase() : name;
  return { name: spelling, value: process.env[spelling]?.trim() ?? "" };
}

const withoutBrackets = (host: string): string => host.replace(/[[\]]/g, "");

/** An entry covers a host and all below it, on one port or on every port. */
function isExempt({ protocol, hostname, port = protocol === "https:" ? 443 : 80 }: Target): boolean {
  const host = withoutBrackets(hostname.toLowerCase());
  const entries = withoutBrackets(variable("no_proxy").value.toLowerCase()).split(/[\s,]+/);
  return entries.some((entry) => {
    const domain = entry.replace(/^\*?\./, "");
    return entry === "*" || [host, `${host}:${port}`].some((name) => `.${name}`.endsWith(`.${domain}`));
  });
}

export function proxyFor(target: Target): ProxyServer | undefined {
  const { name, value } = variable(target.protocol === "https:" ? "https_proxy" : "http_proxy");
  if (value === "" || isExempt(target)) return undefined;
  const text = value.includes("://") ? value : `http://${value}`;
  // An @ after the host means that a password's /, ? or # ended the host early.
  if (!/^https?:\/\/[^/?#]+[^@]*$/i.test(text) || !URL.canParse(text)) {
    throw new FanoutError("usage", `${name} is not the URL of an HTTP or HTTPS proxy.`, {
      hint: "Give http://HOST:PORT or http://USER:PASSWORD@HOST:PORT. In a password, percent-encode /, ? and #.",
    });
  }
  const url = new URL(text);
  // The agents would fail on a bare %.
  url.username = encodeURIComponent(decodeLeniently(url.username));
  url.password = encodeURIComponent(decodeLeniently(url.password));
  return { url, name: `the proxy ${url.host} in ${name}` };
}
