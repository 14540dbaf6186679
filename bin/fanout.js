#!/usr/bin/env node
import module from "node:module";

// Node 22 and newer can keep the compiled bundle between runs.
module.enableCompileCache?.();
const { main } = await import("../dist/cli.js");
// Node 20 spends a third of a short run optimising code that is about to end. The flag is particular to its V8.
if (process.versions.node.startsWith("20.")) {
  const require = module.createRequire(import.meta.url);
  // Once a flag has changed, Node compiles its own modules from source, which takes three times as long.
  for (const name of ["assert", "crypto", "http", "https", "os", "stream/web", "zlib"]) require(`node:${name}`);
  require("node:v8").setFlagsFromString("--interrupt-budget=1000000");
}
await main(process.argv.slice(2));
