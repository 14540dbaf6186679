import { defineConfig } from "vitest/config";
import usual from "../../vitest.config.js";

// Without the set-up file that swaps in dummy credentials.
export default defineConfig({ ...usual, test: { ...usual.test, include: ["test/real-aws/*.aws.ts"], setupFiles: [] } });
