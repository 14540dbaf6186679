import { cpSync, existsSync, rmSync } from "node:fs";
import { build } from "esbuild";

rmSync("dist", { recursive: true, force: true });

const common = { bundle: true, platform: "node", format: "esm", target: "node20", outdir: "dist", logLevel: "warning" };

// The AWS SDK is bundled so that a fresh install keeps working on Node 20 after the SDK's own releases leave it.
// Splitting lets each command load only what it uses.
await build({
  ...common,
  entryPoints: { cli: "src/cli/main.ts", index: "src/index.ts" },
  splitting: true,
  minifyWhitespace: true,
  minifySyntax: true,
  mainFields: ["module", "main"],
  alias: { "node:sqlite": "@photostructure/sqlite" },
  external: [
    ...["@photostructure/sqlite", "graphviz-cli", "@resvg/resvg-wasm", "pg", "mysql2"],
    // Drivers that knex can load and we never ask for.
    ...["better-sqlite3", "sqlite3", "mysql", "mariadb", "oracledb", "tedious", "pg-native", "pg-query-stream"],
  ],
  banner: {
    js: 'import { createRequire as __createRequire } from "node:module"; const require = __createRequire(import.meta.url);',
  },
});

// The runtime works with the application's own clients, so it shares the application's copy of the SDK.
if (existsSync("src/runtime/index.ts")) {
  await build({ ...common, entryPoints: { runtime: "src/runtime/index.ts" }, packages: "external" });
}

// PNG output needs a font, and cannot count on the system having one.
const arimo = "node_modules/@expo-google-fonts/arimo";
cpSync(`${arimo}/400Regular/Arimo_400Regular.ttf`, "dist/fonts/Arimo-Regular.ttf");
cpSync(`${arimo}/700Bold/Arimo_700Bold.ttf`, "dist/fonts/Arimo-Bold.ttf");
