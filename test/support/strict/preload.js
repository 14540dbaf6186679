// Makes Date.now and the promised setTimeout of a child process follow the test's clock (see clock-server.ts).
// performance.now and the global timers stay real.
import { once } from "node:events";
import { syncBuiltinESMExports } from "node:module";
import { connect } from "node:net";
import { createInterface } from "node:readline";
import timers from "node:timers/promises";
import { isQuiet } from "./activity.js";

const socket = connect({ host: "127.0.0.1", port: Number(process.env.STRICT_CLOCK_PORT), noDelay: true });
const send = (message) => socket.write(`${JSON.stringify(message)}\n`);
const sleepers = new Map();
let lastId = 0;
let now;

const lines = createInterface({ input: socket }).on("line", async (line) => {
  const message = JSON.parse(line);
  if (message.ask) send({ quiet: await isQuiet() });
  else if (message.wake) sleepers.get(message.wake)?.();
  else now = message.now;
});
await once(lines, "line");
socket.unref();

Date.now = () => now;
timers.setTimeout = (ms = 1, value = undefined, { signal } = {}) =>
  new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const id = ++lastId;
    const finish = () => {
      signal?.removeEventListener("abort", abort);
      sleepers.delete(id);
      if (sleepers.size === 0) socket.unref();
    };
    const abort = () => {
      finish();
      send({ cancel: id });
      reject(signal.reason);
    };
    signal?.addEventListener("abort", abort);
    sleepers.set(id, () => {
      finish();
      resolve(value);
    });
    socket.ref();
    send({ sleep: id, ms });
  });
syncBuiltinESMExports();
