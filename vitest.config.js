import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig({
  // fauxqs ships source maps without their sources, and each would get a warning.
  logLevel: "error",
  // fauxqs imports node:sqlite, which Node 20 lacks. The build makes the same substitution.
  resolve: { alias: { "node:sqlite": "@photostructure/sqlite" } },
  test: {
    include: ["test/**/*.test.ts"],
    setupFiles: ["test/support/environment.ts"],
    server: { deps: { inline: ["fauxqs"] } },
    // Most tests wait on a child process or a socket, so no core need be kept free.
    maxWorkers: availableParallelism(),
    testTimeout: 120_000,
    hookTimeout: 120_000,
    unstubEnvs: true,
  },
});
