#!/usr/bin/env node
// This file keeps to syntax that Node 12 can parse, so that an old Node gets as far as the message.
import module from "node:module";

const [major, minor] = process.versions.node.split(".").map(Number);

// The same as `engines` in package.json. AbortSignal.any came with 20.3.
if (major < 20 || (major === 20 && minor < 3)) {
  process.stderr.write(`Error: Fanout needs Node 20.3 or newer, and this is Node ${process.versions.node}.\n`);
  process.exitCode = 1;
} else {
  // Node 22 and newer can keep the compiled bundle between runs.
  if (module.enableCompileCache) module.enableCompileCache();
  import("../dist/cli.js").then(({ main }) => main(process.argv.slice(2)));
}
