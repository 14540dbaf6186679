/** A database's URL, as Rails, Prisma, Django and JDBC write it. */

import { invalidUrl } from "../failures.js";

export type Warn = (message: string) => void;

/** `sslMode`, `ssl-mode` and `ssl_mode` are one name. */
const plainName = (name: string): string => name.toLowerCase().replace(/[-_]/g, "");

/** The query. It keeps track of what was taken from it, so that the rest can be reported. */
export class Query {
  #left: [name: string, value: string][];

  constructor(search: string) {
    const mended = search
      // A script that appends to a URL may add a second ?, and a request for TLS must not vanish into a value.
      .replace(/(?!^)\?(?=[\w-]*(ssl|tls)[\w-]*=)/gi, "&")
      .replace(/[?&](use|require)?(ssl|tls)(?=&|$)/gi, "$&=true");
    this.#left = [...new URLSearchParams(mended)];
  }

  /** The last value given under any of the names, however they are spelled. */
  take(...names: string[]): string | undefined {
    const wanted = names.map(plainName);
    return this.takeIf((name) => wanted.includes(plainName(name)));
  }

  takeIf(fits: (name: string, value: string) => boolean): string | undefined {
    const found = this.#left.filter(([name, value]) => value !== "" && fits(name, value));
    this.#left = this.#left.filter((entry) => !found.includes(entry));
    return found.at(-1)?.[1];
  }

  /** Those of a driver's own options that are given. */
  takeOptions(names: readonly string[], read: (text: string) => unknown = String): Record<string, unknown> {
    const given = names.map((option) => [option, this.takeIf((name) => name === option)] as const);
    return Object.fromEntries(given.flatMap(([name, value]) => (value === undefined ? [] : [[name, read(value)]])));
  }

  has(fits: (name: string, value: string) => boolean): boolean {
    return this.#left.some(([name, value]) => value !== "" && fits(name, value));
  }

  /** Values are never shown. Nor is a name without one, which may be the rest of a password that holds an &. */
  warnOfRest(warn: Warn): void {
    // Fanout always speaks UTF-8, and keeps to what a transaction pooler allows.
    this.takeIf((name, value) => /^(charset|(character)?encoding)$/i.test(name) && /^(utf-?8|unicode)/i.test(value));
    this.take("pgbouncer");
    const names = this.#left.map(([name, value]) =>
      value && /^[\w.;-]+$/.test(name) ? name : "one without a value or a plain name",
    );
    if (names.length > 0)
      warn(`Fanout does not use these parameters of the state URL: ${[...new Set(names)].join(", ")}.`);
  }
}

export interface DatabaseUrl {
  /** For messages: it holds no password. */
  name: string;
  /** Each of these is empty if the URL leaves it out. */
  user: string;
  password: string;
  host: string;
  port: string;
  database: string;
  query: Query;
}

/** Text with a bare % was not encoded as a whole. As in `pg`, only an escape of two digits then counts. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text.replace(/%[0-7]\d/g, decodeURIComponent);
  }
}

/** An @ after the host means that a password's /, ? or # ended the host early. */
function endsHostEarly({ username, pathname, hash, searchParams }: URL): boolean {
  const mayHoldLogin = username === "" && pathname === "";
  const values = [...searchParams].flatMap(([name, value]) => (/^(user|password)$/.test(name) ? [] : [value]));
  return [pathname, hash, ...searchParams.keys(), ...(mayHoldLogin ? values : [])].join().includes("@");
}

export function parseUrl(text: string, warn: Warn): DatabaseUrl {
  // A Unix socket's URL has a user and no host.
  const standard = text.replace(/@\/(?=[^@]*$)/, "@localhost/");
  const url = /^[\w+-]+:\/\//.test(text) && URL.canParse(standard) ? new URL(standard) : undefined;
  if (!url || endsHostEarly(url)) {
    throw invalidUrl("is malformed. Name one host, and in a password, percent-encode characters such as /, ? and #");
  }
  if (url.hash) warn("Fanout does not use what follows the # in the state URL. In a value, write # as %23.");
  const login = url.username + (url.password && ":****");
  return {
    name: `${url.protocol}//${login && `${login}@`}${url.host}${url.pathname}`,
    user: decode(url.username),
    password: decode(url.password),
    host: standard === text ? decode(url.hostname).replace(/^\[(.*)\]$/, "$1") : "",
    port: url.port,
    database: decode(url.pathname.slice(1)),
    query: new Query(url.search),
  };
}
