// Preloaded into a measured process: writes its peak resident memory, in KiB, and its CPU time, in ms, to descriptor 3.
const { readFileSync, writeSync } = require("node:fs");

process.on("exit", () => {
  // On Linux, maxRSS starts from the parent's.
  const own = process.platform === "linux" && /VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1];
  const { user, system } = process.cpuUsage();
  writeSync(3, `${own || process.resourceUsage().maxRSS} ${(user + system) / 1000}`);
});
