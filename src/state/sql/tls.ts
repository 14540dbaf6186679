/** The many ways in which a URL asks for TLS, reduced to one answer for both drivers. */

import { existsSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { FanoutError } from "../../base/errors.js";
import type { Query, Warn } from "./url.js";

/** What to check of the server's certificate: nothing, who signed it, or also that it names the host. */
export type Check = "nothing" | "chain" | "host";

/** What `prefer` and `require` mean differs between the drivers. */
export type Mode = Check | "off" | "prefer" | "require";

export interface Tls {
  /** Undefined when the URL does not speak of TLS. */
  mode: Mode | undefined;
  /** As `tls.connect` takes them. */
  files: { ca?: Buffer; cert?: Buffer; key?: Buffer; passphrase?: string };
}

/** From the weakest to the strongest, each with the words for it. */
const MODES: [Mode, RegExp][] = [
  ["off", /^(disabled?|false|0|no|off|none)$/],
  ["prefer", /^(allow|prefer|preferred)$/],
  ["nothing", /^(noverify|skipverify|trust|acceptinvalidcerts)$/],
  ["require", /^required?$/],
  ["chain", /^verifyca$/],
  ["host", /^(verifyfull|verifyidentity|strict|true|1|yes|on)$/],
];

function modeOf(word: string): Mode | undefined {
  return MODES.find(([, words]) => words.test(word.toLowerCase().replace(/[-_]/g, "")))?.[0];
}

function strongest(modes: (Mode | undefined)[]): Mode | undefined {
  return MODES.findLast(([mode]) => modes.includes(mode))?.[0];
}

/** A relative path starts at the working folder if the file is there, and otherwise at the project's. */
export function readTlsFile(parameter: string, path: string, root: string): Buffer {
  try {
    return readFileSync(existsSync(path) ? path : resolve(root, path));
  } catch (error) {
    // The value is not shown, since it may be a key that was pasted in.
    const reason = (error as NodeJS.ErrnoException).code;
    throw new FanoutError(
      "invalid-state-url",
      `The state URL's ${parameter} names no file that can be read (${reason}).`,
      {
        hint: `Give the file's full path, or one that starts at ${root}.`,
      },
    );
  }
}

function readPem(parameter: string, path: string, root: string): Buffer {
  const content = readTlsFile(parameter, path, root);
  if (content.includes("-----BEGIN ")) return content;
  throw new FanoutError("invalid-state-url", `The state URL's ${parameter} names a file that is not in PEM format.`, {
    hint: "Give a text file with a line that starts with -----BEGIN.",
  });
}

function takeFiles(query: Query, root: string): Tls["files"] {
  const ca = query.take("sslrootcert", "sslca", "serverSslCert");
  const [cert, key, passphrase] = [query.take("sslcert"), query.take("sslkey"), query.take("sslpassword")];
  return {
    // A client's certificate comes with its key. Alone, `sslcert` is Prisma's name for the root.
    ...(cert && { [key ? "cert" : "ca"]: readPem("sslcert", cert, root) }),
    ...(key && { key: readPem("sslkey", key, root) }),
    ...(ca && { ca: readPem("root certificate (sslrootcert or ssl-ca)", ca, root) }),
    ...(passphrase && { passphrase }),
  };
}

function takeMode(query: Query, name: string, warn: Warn): Mode | undefined {
  const word = query.take(name);
  if (word === undefined) return undefined;
  const mode = modeOf(word);
  if (!mode)
    warn(`The state URL's ${name} has an unknown value, so Fanout uses TLS and checks the certificate in full.`);
  return mode ?? "host";
}

/** Takes all that the query says of TLS. Where its parameters disagree, only `sslmode=disable` turns TLS off. */
export function takeTls(query: Query, root: string, warn: Warn): Tls {
  const take = (name: string): Mode | undefined => takeMode(query, name, warn);
  const flag = (name: string, ifOn?: Mode, ifOff?: Mode): Mode | undefined => {
    const given = take(name);
    return given && (given === "off" ? ifOff : ifOn);
  };
  const stated = take("sslmode");
  // The parameters that it overrules stay in the query, and are reported.
  if (stated === "off") return { mode: "off", files: {} };

  const usesSystemRoots = query.takeIf((name, value) => name === "sslrootcert" && value === "system");
  const files = takeFiles(query, root);
  const switched = strongest([
    take("ssl"),
    take("tls"),
    flag("useSSL", "require", "off"),
    flag("requireSSL", "require"),
    flag("ssl_disabled", "off"),
  ]);
  const accepted = take("sslaccept");
  const checked = strongest([
    accepted,
    usesSystemRoots ? "host" : undefined,
    flag("ssl_verify_identity", "host"),
    ...["verifyServerCertificate", "ssl_verify_cert", "ssl_verify_server_cert"].map((name) =>
      flag(name, "chain", "nothing"),
    ),
    flag("trustServerCertificate", "nothing"),
  ]);
  const hasUnknownRequest = query.has((name, value) => /ssl|tls|encrypt/i.test(name) && modeOf(value) !== "off");
  const isImplied = accepted || Object.keys(files).length > 0 || (hasUnknownRequest && switched !== "off");
  const asked = strongest([stated, switched]);
  const isAskedFor = asked !== undefined && asked !== "off" && asked !== "prefer";

  if (stated === "chain" || stated === "host") return { mode: strongest([stated, checked]), files };
  // "Do not verify" asks for no TLS by itself, but says how to use it.
  if (checked && (checked !== "nothing" || isAskedFor || isImplied)) return { mode: checked, files };
  if (isAskedFor) return { mode: stated === "nothing" ? stated : asked, files };
  return { mode: isImplied ? "require" : asked, files };
}
