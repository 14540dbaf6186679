#!/usr/bin/env node
import module from "node:module";

// Node 22 and newer can keep the compiled bundle between runs.
module.enableCompileCache?.();
const { main } = await import("../dist/cli.js");
await main(process.argv.slice(2));
