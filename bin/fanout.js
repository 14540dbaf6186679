#!/usr/bin/env node
import module from "node:module";

// Node 22 and newer can keep the compiled bundle between runs.
module.enableCompileCache?.();
// Node 20 spends a third of a short run optimising code that is about to end. The flag is particular to its V8.
if (process.versions.node.startsWith("20.")) (await import("node:v8")).setFlagsFromString("--interrupt-budget=1000000");
const { main } = await import("../dist/cli.js");
await main(process.argv.slice(2));
