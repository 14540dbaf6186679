// Work on messages, whose memory must not grow with their number.
import { measureMessages } from "../messages.js";
import { atLeast, atMost, figure } from "../report.js";
import { measureRuntime } from "../runtime.js";

/** "Flat" leaves room for a heap that grows to its working size. */
const FLAT = 1.5;
const megabytes = (mebibytes) => (mebibytes * 2 ** 20) / 1e6;

export async function messages(lab) {
  const sizes = [10_000, 100_000];
  const [few, many] = await lab.withSandbox(({ direct }) => measureMessages({ endpoint: direct, sizes }));
  const commands = { move: "redrive", dump: "dump", dumpDelete: "dump --delete", replay: "replay" };
  return Object.entries(commands).map(([key, command]) => ({
    work: `\`dlq ${command}\`, ${figure(many.messages)} messages`,
    run: { ms: many[key].seconds * 1000, megabytes: megabytes(many[key].peakMiB) },
    goals: [atMost(many[key].peakMiB / few[key].peakMiB, FLAT, `#× the memory of ${figure(few.messages)}`)],
  }));
}

export async function runtime(lab) {
  const found = await lab.withSandbox(({ proxied }) => measureRuntime({ endpoint: proxied }));
  const rate = (doing, perSecond, ratio) => ({
    work: `Runtime, ${doing} ${figure(perSecond)} messages a second`,
    goals: [atLeast(100 * ratio, 90, "#% of the bare SDK")],
  });
  return [
    rate("publishing", found.publishPerSecond, found.publishRatio),
    rate("consuming", found.consumePerSecond, found.consumeRatio),
    {
      work: `Runtime, live heap over ${figure(found.largeMessages)} messages`,
      run: { megabytes: megabytes(found.largeHeapMiB) },
      goals: [atMost(found.largeHeapMiB / found.smallHeapMiB, FLAT, `#× the heap of ${figure(found.smallMessages)}`)],
    },
  ];
}
