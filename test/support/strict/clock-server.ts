import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { createInterface } from "node:readline";
import type { FakeClock } from "./clock.js";

/** A process that is silent for this long, in real time, has been stopped, and time goes on without it. */
const STALLED_MS = 5000;

/** Shares the clock with child processes that are started with `env`. The other end is preload.js. */
export async function serveClock(clock: FakeClock) {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
    follow(clock, socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    env: {
      NODE_OPTIONS: `--import=${new URL("preload.js", import.meta.url).href}`,
      STRICT_CLOCK_PORT: String((server.address() as AddressInfo).port),
    },
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

function follow(clock: FakeClock, socket: Socket) {
  const send = (message: object) => void socket.write(`${JSON.stringify(message)}\n`);
  const sleeps = new Map<number, AbortController>();
  let answer: ((quiet: boolean) => void) | undefined;
  const follower = {
    setTime: (now: number) => send({ now }),
    isQuiet: () =>
      new Promise<boolean>((resolve) => {
        if (answer) return resolve(true);
        const stalled = setTimeout(resolve, STALLED_MS, true);
        answer = (quiet) => {
          clearTimeout(stalled);
          answer = undefined;
          resolve(quiet);
        };
        send({ ask: true });
      }),
  };
  clock.followers.add(follower);
  follower.setTime(clock.now());

  const lines = createInterface({ input: socket }).on("line", (line) => {
    const { quiet, sleep, ms, cancel } = JSON.parse(line);
    if (quiet !== undefined) return answer?.(quiet);
    if (cancel) return sleeps.get(cancel)?.abort();
    const controller = new AbortController();
    sleeps.set(sleep, controller);
    clock
      .sleep(ms, controller.signal)
      .then(() => send({ wake: sleep }))
      .catch(() => {})
      .finally(() => sleeps.delete(sleep));
  });
  // A killed child resets the connection, and "close" follows.
  for (const emitter of [lines, socket]) emitter.on("error", () => {});
  socket.on("close", () => {
    clock.followers.delete(follower);
    answer?.(false);
    for (const controller of sleeps.values()) controller.abort();
  });
}
