/** What PostgreSQL and MySQL have in common: a driver that the user installs, and sockets. */

import { createRequire } from "node:module";
import type { Socket } from "node:net";
import { join } from "node:path";
import knex, { type Knex } from "knex";
import { FanoutError } from "../../base/errors.js";
import { type Dialect, KNEX_SETTINGS } from "./database.js";

/** After this long the server ends a silent transaction, so that a frozen or vanished runner blocks nobody. */
export const IDLE_SECONDS = 20;

/** Looks beside Fanout, then in the project, which a global install cannot otherwise see. */
export function loadDriver<Driver>(name: string, root: string): Driver {
  for (const from of [import.meta.url, join(root, "package.json")]) {
    const load = createRequire(from);
    try {
      load.resolve(name);
    } catch {
      continue;
    }
    return load(name);
  }
  throw new FanoutError("missing-driver", `This state URL needs the package "${name}", which is not installed.`, {
    hint: `Run this in ${root}, or with --global if Fanout is installed globally: npm install ${name}`,
  });
}

interface Server {
  /** For messages. */
  name: string;
  /** knex's class for the dialect. */
  base: typeof Knex.Client;
  /** Stands in for the driver that knex would load, and announces each connection's socket. */
  driver(opened: (socket: Socket) => void): object;
  config: Knex.Config;
}

export function server({
  name,
  base,
  driver,
  config,
}: Server): Pick<Dialect, "name" | "knex" | "exists" | "prepare" | "hangUp"> {
  const sockets = new Set<Socket>();
  class Client extends base {
    _driver(): object {
      return driver((socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
    }
  }
  return {
    name,
    knex: knex({ ...KNEX_SETTINGS, ...config, client: Client }),
    exists: () => true,
    prepare() {},
    hangUp() {
      for (const socket of sockets) socket.destroy();
    },
  };
}
